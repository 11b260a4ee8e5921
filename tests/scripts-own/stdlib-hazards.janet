# Calls that crash or hang stock, or that make it read freed memory.

(def text (buffer (string/repeat "a-" 5000)))
(defn meddle [_] (buffer/trim (buffer/clear text)) (buffer/push text "zzzz") "b")
(print (= (string/replace-all "a" meddle text) (string/repeat "b-" 5000)))

(def ring @{:a 1})
(table/setproto ring (table/setproto @{:b 2} ring))
(pp (table/proto-flatten ring))

(pp (array/push (array/ensure @[1] 100 -1) 2))
(pp (length (range 0 0.9 0.3)))
(pp (protect (memcmp "a" "a" 1 2147483647)))
(pp (array/remove @[1 2 3] 1 2147483647))
(pp (protect (table/new 2147483647)))

(def large (string/repeat "x" 3000000))
(def parts (array/new-filled 1000 large))
(pp (protect (string ;parts)))
(pp (protect (string/join parts)))

(def closed (file/temp))
(file/close closed)
(pp (with-dyns [*out* closed] (protect (flush))))
(pp (with-dyns [:in closed] (protect (getline))))

# Stock gives back a file that cannot be used.
(pp (protect (file/open "absent" :wbb)))

# Stock leaves the callback's frames on the stack, and then runs its caller in the wrong one.
(defn end-callback [value]
  (def finished (coro))
  (resume finished)
  (propagate value finished))
(defn replace-with [text] [(string/replace "a" (fn [_] (end-callback text) "never") "abc") text])
(pp (resume (fiber/new (fn [] [(replace-with "x") :after]))))
