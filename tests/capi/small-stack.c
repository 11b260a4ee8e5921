/* A host whose thread has a small stack, with a guard below it that no frame can step over. */

#include <janet.h>
#include <limits.h>
#include <pthread.h>

#ifdef UNOPTIMIZED_LIBRARY
#define STACK_SIZE (168 << 10)
#else
#define STACK_SIZE (PTHREAD_STACK_MIN > 64 << 10 ? PTHREAD_STACK_MIN : 64 << 10)
#endif

static void *run(void *unused) {
    janet_init();
    janet_dostring(janet_core_env(NULL),
                   "(def [r w] (os/pipe))"
                   "(def server (net/listen `127.0.0.1` `0` :datagram))"
                   "(def client (net/connect `127.0.0.1` (string ((net/localname server) 1)) :datagram))"
                   "(ev/spawn (ev/write w `piped`) (print (ev/read r 5))"
                   "          (ev/write w `chunked`) (print (ev/chunk r 7))"
                   "          (net/write client `sent`)"
                   "          (let [into (buffer)] (net/recv-from server 100 into) (print into)))",
                   "main", NULL);
    janet_deinit();
    return unused;
}

int main(void) {
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_attr_setguardsize(&attributes, 1 << 20);
    return pthread_create(&thread, &attributes, run, NULL) || pthread_join(thread, NULL);
}
