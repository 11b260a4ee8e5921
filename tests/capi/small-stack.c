/* A host whose thread has a small stack, with a guard below it that no frame can step over. */

#define _GNU_SOURCE

#include <janet.h>
#include <limits.h>
#include <pthread.h>

#ifdef UNOPTIMIZED_LIBRARY
#define STACK_SIZE (168 << 10)
#else
#define STACK_SIZE (PTHREAD_STACK_MIN > 64 << 10 ? PTHREAD_STACK_MIN : 64 << 10)
#endif

/* The stack below the caller is painted, so that it shows how far the code that follows has gone.
 * An unoptimized library needs more than 64 KB to start, and so could hide a large buffer. */
static volatile char *bottom, *top;

static Janet paint(int32_t argc, Janet *argv) {
    pthread_attr_t attributes;
    void *start;
    size_t size;
    pthread_getattr_np(pthread_self(), &attributes);
    pthread_attr_getstack(&attributes, &start, &size);
    pthread_attr_destroy(&attributes);
    bottom = start;
    top = (char *) __builtin_frame_address(0) - 2048;
    for (volatile char *place = bottom; place < top; place++) *place = 'p';
    return janet_wrap_nil();
}

static Janet stayed_shallow(int32_t argc, Janet *argv) {
    while (bottom < top && *bottom == 'p') bottom++;
    return janet_wrap_boolean(top - bottom < 48 << 10);
}

static void *run(void *unused) {
    janet_init();
    JanetTable *env = janet_core_env(NULL);
    janet_def(env, "paint", janet_wrap_cfunction(paint), NULL);
    janet_def(env, "stayed-shallow?", janet_wrap_cfunction(stayed_shallow), NULL);
    janet_dostring(env,
                   "(def [r w] (os/pipe))"
                   "(def server (net/listen `127.0.0.1` `0` :datagram))"
                   "(def client (net/connect `127.0.0.1` (string ((net/localname server) 1)) :datagram))"
                   "(ev/spawn (paint)"
                   "          (ev/write w `piped`) (print (ev/read r 5))"
                   "          (ev/write w `chunked`) (print (ev/chunk r 7))"
                   "          (net/write client `sent`)"
                   "          (let [into (buffer)] (net/recv-from server 100 into) (print into))"
                   "          (print (stayed-shallow?)))",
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
