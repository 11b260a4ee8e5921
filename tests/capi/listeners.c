/* Listeners on streams of every kind, and files that are made from C's. */

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "helpers.h"

static JanetStream *stream;
static int peer, reads, writes, hang_ups;

static void count(JanetFiber *fiber, JanetAsyncEvent event) {
    reads += event == JANET_ASYNC_EVENT_READ;
    writes += event == JANET_ASYNC_EVENT_WRITE;
    hang_ups += event == JANET_ASYNC_EVENT_HUP;
    if (event == JANET_ASYNC_EVENT_CLOSE) janet_async_end(fiber);
}

/* The socket has something to read, and room to write. */
FUNCTION(open_socket) {
    int ends[2];
    uint64_t letters = janet_getflags(argv, 0, "rwa");
    socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    for (int i = 0; i < 2; i++) fcntl(ends[i], F_SETFL, O_NONBLOCK);
    if (write(peer = ends[1], "x", 1) != 1) janet_panic("cannot write");
    stream = janet_stream(ends[0], (letters & 1 ? JANET_STREAM_READABLE : 0) |
                          (letters & 2 ? JANET_STREAM_WRITABLE : 0) | (letters & 4 ? JANET_STREAM_ACCEPTABLE : 0), NULL);
    return janet_wrap_abstract(stream);
}

FUNCTION(open_path) {
    stream = janet_stream(open(janet_getcstring(argv, 0), O_RDONLY), JANET_STREAM_READABLE, NULL);
    return LIST(janet_wrap_abstract(stream), janet_wrap_boolean(stream->flags & JANET_STREAM_UNREGISTERED));
}

FUNCTION(start) {
    JanetFiber *holder = janet_fiber(janet_thunk_delay(NIL), 64, 0, NULL);
    janet_async_start_fiber(holder, stream, (JanetAsyncMode) janet_getinteger(argv, 0), count, NULL);
    return NIL;
}

FUNCTION(trigger) {
    (janet_keyeq(argv[0], "level") ? janet_stream_level_triggered : janet_stream_edge_triggered)(stream);
    return NIL;
}

FUNCTION(hang_up) {
    return NUMBER(close(peer));
}

FUNCTION(heard) {
    Janet counts = LIST(NUMBER(reads), NUMBER(writes), NUMBER(hang_ups));
    reads = writes = hang_ups = 0;
    return counts;
}

/* Whether children are kept from inheriting a file, for each way of making one. */
FUNCTION(files_close_on_exec) {
    FILE *files[] = {fopen("/dev/null", "r"), fopen("/dev/null", "r"), fopen("/dev/null", "r")};
    janet_makefile(files[0], JANET_FILE_READ);
    janet_makejfile(files[1], JANET_FILE_READ);
    janet_makefile(files[2], JANET_FILE_READ | JANET_FILE_NOT_CLOSEABLE);
    return LIST(NUMBER(fcntl(fileno(files[0]), F_GETFD)), NUMBER(fcntl(fileno(files[1]), F_GETFD)),
                NUMBER(fcntl(fileno(files[2]), F_GETFD)));
}

FUNCTION(fill_in_stream) {
    JanetStream *model = janet_getabstract(argv, 0, &janet_stream_type);
    JanetStream *made = janet_abstract(&janet_stream_type, sizeof(JanetStream));
    made->handle = dup(model->handle);
    made->flags = JANET_STREAM_READABLE | JANET_STREAM_UNREGISTERED;
    made->read_fiber = made->write_fiber = NULL;
    return janet_wrap_abstract(made);
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {
        {"open-socket", open_socket}, {"open-path", open_path}, {"start", start}, {"trigger", trigger},
        {"hang-up", hang_up}, {"heard", heard}, {"files-close-on-exec", files_close_on_exec},
        {"fill-in-stream", fill_in_stream}, {NULL}};
    janet_cfuns(env, "listeners", functions);
}
