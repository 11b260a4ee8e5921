# Bytes that another thread can change are read afresh on every iteration.
(defn shared-bytes [count]
  (def bytes (ffi/pointer-buffer (ffi/malloc count) count count))
  (buffer/fill bytes 0))

(defn wait-with [title read]
  (def flag (shared-bytes 4))
  (def started (ev/thread-chan 1))
  # Warm the reader up on a buffer that owns its bytes, so that it is compiled for one.
  (repeat 5 (read @"\0\0\0\0" 2000))
  (ev/spawn-thread (ev/give started true) (os/sleep 0.05) (put flag 1 7))
  (ev/take started)
  (print title " " (read flag 3e10)))

(defmacro poller [expression]
  ~(fn [bytes limit]
     (var rounds 0)
     (while (and (= 0 ,expression) (< rounds limit)) (++ rounds))
     (if (< rounds limit) :seen :missed)))

(wait-with "call" (poller (bytes 1)))
(wait-with "get" (poller (get bytes 1)))
(wait-with "in" (poller (in bytes 1)))
(wait-with "destructuring" (poller (let [[_ second] bytes] second)))
(wait-with "bit" (poller (if (buffer/bit bytes 8) 1 0)))
(wait-with "ffi/read" (poller (ffi/read :u8 bytes 1)))
(wait-with "string" (poller (in (string bytes) 1)))
(wait-with "search" (poller (or (string/find "\x07" bytes) 0)))
