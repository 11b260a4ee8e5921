# The marshal format byte by byte, what survives a round trip, and what the loader refuses.
(defn copy [x] (unmarshal (marshal x make-image-dict) load-image-dict))

(def text "repeated")
(each value [nil true false 0 127 128 -1 8191 8192 -8192 -8193 1e10 [0.5 0.5] "s" 's :s @"b" @[1 [2]] '[1] '(1)
             {:a 1 :b 2} @{1 2 3 4} (table/setproto @{} @{1 2}) (struct/with-proto {1 2} 3 4) [text text [1] [1]]
             (table/weak 1) (table/weak-keys 1) (table/setproto (table/weak-values 1) @{}) (array/weak 1)
             [(int/u64 240) (int/u64 241) (int/s64 -1)] (peg/compile '(some (+ "ab" (range "09"))))]
  (def bytes (marshal value))
  (pp [bytes (deep= bytes (marshal (unmarshal bytes)))]))
(pp (marshal [text text] @{} @"prefix" true))
(pp (marshal [print print] @{print 'p}))
(pp [(unmarshal "\xD8\x01p") (unmarshal "\xD8\x01p" @{'p 5}) (unmarshal "\x01trailing")])
(pp (nan? (unmarshal "\xC8\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF")))
(pp (env-lookup (table/setproto @{'a @{:value 1} 'b {:ref @[2]} :c @{:value 3} 'd 4} @{'e @{:value 5}})))

(print "cycles")
(def ring @[])
(array/push ring ring)
(pp (let [twin (copy ring)] [(= twin (twin 0)) (= twin ring)]))
(pp (protect (marshal ring @{} @"" true)))
(defn nest [depth] (reduce (fn [inner _] @[inner]) 0 (range depth)))
(pp (map |(first (protect (copy (nest $)))) [1024 1025]))
(pp (protect (unmarshal (string (string/repeat "\xD1\x01" 100000) "\0"))))

(print "fibers")
(defn resume-all [fiber] (seq [x :in fiber] x))
(def in-core (coro (yield (map (fn [x] (yield x) (* x x)) [1 2 3]))))
(resume in-core)
(pp [(resume-all (copy in-core)) (resume-all (copy (copy in-core)))])
(let [fiber (fiber/new (fn [] (var n 1) (error (fn [] (++ n)))) :e)]
  (resume fiber)
  (def twin (copy fiber))
  (pp [(fiber/status twin) ((fiber/last-value twin)) (length (debug/stack twin))]))
(let [fiber (fiber/new (fn [] (debug) :after) :d)]
  (fiber/setmaxstack fiber 500)
  (resume fiber)
  (def twin (copy fiber))
  (pp [(fiber/status twin) (fiber/maxstack twin) (resume twin)]))
(pp (do (var local 5) (def reader (fn [] local)) (def twin (copy reader)) (set local 6) [(twin) (reader)]))

(print "refused")
(each value [print (fiber/current)] (pp (protect (marshal value))))
(each bytes ["" "\xCE\x05ab" "\xD1\xCD\x7F\xFF\xFF\xFF" "\xD1\xBF\xFF" "\xD1\xC9" "\xC0" "\xE9" "\xDB\0" "\xDA\0"
             "\xD4\0\x01" "\xDF\0\x01" "\xD9\xCF\x01x" "\xD9\xCF\x08core/s64\xFA" "\xDE123456789" "\xDD123456789"
             "\xD7\x81\0" "\xD7\0\xDC\x03" "\xD7\0\0\0\0\0\0\0\x01\x03\0\0\0" "\xCC\0\x04\x04\x04\x04"
             "\xD7\x01\0\0\0\0\0\0\x01\x04\0\0\0\xDB\x02" "\xD7\x01\0\0\0\0\0\0\x01\x04\0\0\0\0\0"]
  (pp (protect (unmarshal bytes))))
(each args [[1 nil] [1 @{} nil]] (pp (protect (marshal ;args))))

# A function's flags are stock's, whether or not it has environments.
(each made [(fn [] 1) (asm '{:arity 0 :bytecode [(retn)]})]
  (pp (slice (marshal made) 0 12)))
