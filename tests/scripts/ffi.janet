# C's data layouts, and calls into the C library.
(defmacro show [& body] ~(pp (protect ,;body)))

(print "sizes")
(each type [:void :bool :char :ushort :int :float :size :ptr :string [:char :double] [:double :char]
            [:char :pack :int] [:char :int :pack-all :short] [:char [:short :char] :char]
            @[:short 3] @[:int] @[@[:int 2] 3] [:char @[:int 2]] (ffi/struct :u8 :u64 :pack)]
  (prin (ffi/size type) "/" (ffi/align type) " "))
(print)

(print "writing and reading")
(each [type value] [[:bool true] [:s8 -2] [:s8 300] [:u8 300] [:s16 -300] [:u16 65535] [:int -1]
                    [:uint 4294967295] [:long -5] [:ulong "18446744073709551615"] [:float 1.5]
                    [:double -0.25] [:void nil] [:ptr nil] [[:u8 :u32] [1 2]] [@[:s16 2] [1 -1]]
                    [[:u8 :pack [:u16 @[:u8 2]]] [1 [2 [3 4]]]]]
  (def bytes (ffi/write type value))
  (pp [bytes (ffi/read type bytes)]))
(pp [(ffi/write :u16 1 @"abc") (ffi/write :u16 1 @"abc" 0) (ffi/write :u16 1 @"abc" 2)])
(pp [(ffi/read :u8 "abc" 2) (ffi/read :string (ffi/write :string "text"))])

(print "raw memory")
(def block (ffi/malloc 8))
(def view (ffi/pointer-buffer block 6 0 2))
(buffer/push view "abcdef")
(pp [(ffi/read @[:u8 2] block 3) (ffi/free block) (ffi/free nil) (ffi/malloc 0)])
(show (buffer/push view "g"))
(show (ffi/pointer-buffer block 1 2))

(print "calls")
(def libc (ffi/native))
(def libm (ffi/native "libm.so.6"))
(defn c [library name result & types]
  (def signature (ffi/signature :default result ;types))
  (fn [& args] (ffi/call (ffi/lookup library name) signature ;args)))
(pp ((c libc "strlen" :size :string) "hello"))
(pp ((c libc "abs" :int :int) -7))
(pp ((c libc "strchr" :string :string :int) "hello" (chr "l")))
(pp ((c libc "strchr" :ptr :ptr :int) @"hello\0" (chr "z")))
(pp ((c libc "div" [:int :int] :int :int) 17 5))
(pp ((c libc "ldiv" [:long :long] :long :long) -17 5))
(pp ((c libc "inet_ntoa" :string [:u32]) [0x0100007f]))
(pp ((c libm "ldexp" :double :double :int) 1.5 4))
(pp ((c libm "fmaf" :float :float :float :float) 2 3 0.5))
(pp ((c libm "cabs" :double [:double :double]) [3 4]))
(pp ((c libm "conjf" [:float :float] [:float :float]) [3 4]))
(pp (length ((c libc "mallinfo" [@[:int 10]]))))

(print "callbacks")
(defn call-back [f] (ffi/call (ffi/trampoline) (ffi/signature :default :void :ptr :ptr) @"*" f))
(call-back (fn [context] (pp (ffi/read :u8 context))))
(show (call-back (fn [_] (error "inside a callback"))))
(call-back (fn [_] (call-back (fn [_] (print "nested")))))

(print "machine code")
(def add (ffi/jitfn (case (os/arch) :x64 "\x8d\x04\x37\xc3" "\0\0\x01\x0b\xc0\x03\x5f\xd6")))
(pp [(type add) (length add) (ffi/call add (ffi/signature :default :int :int :int) 40 2)])
(def sums (ev/thread-chan 1))
(ev/do-thread (ev/give sums (ffi/call add (ffi/signature :default :int :int :int) 1 2)))
(pp (ev/take sums))

(print "errors")
(pp [(ffi/lookup libc "no_such_symbol") (last (ffi/calling-conventions)) (ffi/close libm)])
(show (ffi/lookup libm "sin"))
(show (ffi/close libm))
(show (ffi/close libc))
(show (ffi/native "/no/such/library.so"))
(each type [:nonsense 1 [] [:void] @[:int -1]] (show (ffi/size type)))
(show (ffi/struct))
(each [type value] [[:int 1.5] [:u8 -1] [:bool 1] [:void 1] [:ptr 1] [:string :k] [:double nil]
                    [[:int :int] [1]] [[:int :int] [1 :x]] [@[:int 2] [1]] [[:int] 1]]
  (show (ffi/write type value)))
(show (ffi/write :u8 1 @"" 1))
(show (ffi/read :int "abc"))
(show (ffi/signature :fastcall :int))
(show (ffi/call 1 2))
(show (ffi/call add 2))
(show (ffi/call add (ffi/signature :default :int :int)))
(show (ffi/call add (ffi/signature :default :int :int) :x))
(show (ffi/call add (ffi/signature :none :int)))
(show (ffi/trampoline :none))
(show (ffi/free 1))
