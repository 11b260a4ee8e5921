# Which operations each capability guards. Each is tried in a thread of its own, with arguments
# that make it fail harmlessly where it is allowed.
(def attempts
  {:environ |(os/environ) :getenv |(os/getenv 1) :setenv |(os/setenv 1) :clock |(os/clock)
   :setlocale |(os/setlocale) :dir |(os/dir 1) :stat |(os/stat 1) :lstat |(os/lstat 1)
   :readlink |(os/readlink 1) :realpath |(os/realpath 1) :cd |(os/cd 1) :mkdir |(os/mkdir 1)
   :rmdir |(os/rmdir 1) :rm |(os/rm 1) :link |(os/link 1 1) :symlink |(os/symlink 1 1)
   :rename |(os/rename 1 1) :touch |(os/touch 1) :chmod |(os/chmod 1 1) :umask |(os/umask :x)
   :open-r |(os/open "") :open-w |(os/open "" :w) :open-rc |(os/open "" :rc)
   :open-neither |(os/open "" :e) :pipe |(os/pipe) :execute |(os/execute 1) :spawn |(os/spawn 1)
   :shell |(os/shell 1) :exec |(os/posix-exec 1) :getpid |(os/getpid) :chroot |(os/posix-chroot 1)
   :sigaction |(os/sigaction 1) :thread |(ev/thread 1) :address |(net/address 1 1)
   :connect |(net/connect 1 1) :listen |(net/listen 1 1) :socket |(net/socket 1)
   :watcher |(filewatch/new 1) :watch |(filewatch/add 1 1) :native |(ffi/native 1)
   :lookup |(ffi/lookup 1 1) :unload |(ffi/close 1) :call |(ffi/call 1 1) :read |(ffi/read 1 1)
   :write |(ffi/write 1 1) :malloc |(ffi/malloc 0) :free |(ffi/free nil) :jitfn |(ffi/jitfn 1)
   :pointer-buffer |(ffi/pointer-buffer 1 1) :pointer-cfunction |(ffi/pointer-cfunction 1)
   :time |(os/time) :cwd |(os/cwd) :size |(ffi/size :int)})
(defn forbidden? [attempt] (= (protect (attempt)) [false "operation forbidden by sandbox"]))

(def results (ev/thread-chan 1))
(each capability [:env :hrtime :fs-read :fs-write :fs-temp :subprocess :chroot :signal :threads
                  :net-connect :net-listen :ffi-define :ffi-use :ffi-jit :all]
  (ev/do-thread
    (sandbox capability)
    (ev/give results (sort (seq [[name f] :pairs attempts :when (forbidden? f)] name))))
  (print capability ": " (string/join (ev/take results) " ")))
(sandbox :exit :subprocess)
(pp (map forbidden? [os/exit os/posix-fork]))
