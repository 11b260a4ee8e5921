/* A native module that waits: on timers, threads, channels and descriptors. */

#include "helpers.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/socket.h>
#include <unistd.h>

FUNCTION(nap) {
    janet_sleep_await(janet_getnumber(argv, 0));
}

FUNCTION(time_out) {
    (janet_truthy(argv[0]) ? janet_addtimeout : janet_addtimeout_nil)(0.001);
    janet_await();
}

FUNCTION(wake_self) {
    janet_schedule(janet_root_fiber(), argv[0]);
    janet_await();
}

static JanetEVGenericMessage answer(JanetEVGenericMessage message) {
    message.argi *= 2;
    message.argp = strdup("from a thread");
    if (message.tag != JANET_EV_TCTAG_STRINGF && message.tag != JANET_EV_TCTAG_ERR_STRINGF) {
        free(message.argp);
        message.argp = "constant";
    }
    return message;
}

FUNCTION(on_thread) {
    janet_ev_threaded_await(answer, janet_getinteger(argv, 0), 21, NULL);
}

static JanetVM *home;
static JanetEVGenericMessage letter;

static void receive(JanetEVGenericMessage message) {
    janet_channel_give(message.argp, NUMBER(message.argi));
    janet_gcunroot(janet_wrap_abstract(message.argp));
    janet_ev_dec_refcount();
}

static void *post_letter(void *unused) {
    janet_ev_post_event(home, receive, letter);
    return NULL;
}

/* A channel that another thread will fill. */
FUNCTION(post) {
    pthread_t thread;
    home = janet_local_vm();
    letter = (JanetEVGenericMessage){.argi = 9, .argp = janet_channel_make(1)};
    janet_gcroot(janet_wrap_abstract(letter.argp));
    janet_ev_inc_refcount();
    pthread_create(&thread, NULL, post_letter, NULL);
    pthread_detach(thread);
    return janet_wrap_abstract(letter.argp);
}

FUNCTION(take_now) {
    Janet item;
    return janet_channel_take(janet_getchannel(argv, 0), &item) ? item : janet_ckeywordv("empty");
}

typedef struct {
    JanetStream stream;
    int number;
} Numbered;

FUNCTION(stream_number) {
    return NUMBER(((Numbered *)janet_getabstract(argv, 0, &janet_stream_type))->number);
}

static const JanetMethod methods[] = {
    {"number", stream_number}, {"read", janet_cfun_stream_read},
    {"close", janet_cfun_stream_close}, {NULL}};

FUNCTION(pair) {
    int ends[2], flags = JANET_STREAM_READABLE | JANET_STREAM_WRITABLE | JANET_STREAM_SOCKET;
    socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    for (int i = 0; i < 2; i++) fcntl(ends[i], F_SETFL, O_NONBLOCK);
    Numbered *near = (Numbered *)janet_stream_ext(ends[0], flags, methods, sizeof(Numbered));
    near->number = 77;
    return LIST(janet_wrap_abstract(near), janet_wrap_abstract(janet_stream(ends[1], flags, NULL)));
}

static JanetStream *stream_at(Janet *argv, uint32_t needed) {
    JanetStream *stream = janet_getabstract(argv, 0, &janet_stream_type);
    janet_stream_flags(stream, needed);
    return stream;
}

FUNCTION(send_text) {
    janet_ev_send_string(stream_at(argv, JANET_STREAM_WRITABLE), janet_getstring(argv, 1), 0);
}

FUNCTION(peek) {
    janet_ev_recv(stream_at(argv, JANET_STREAM_READABLE), janet_buffer(0), 2, MSG_PEEK);
}

FUNCTION(chunk) {
    janet_ev_readchunk(stream_at(argv, JANET_STREAM_READABLE), janet_buffer(0), janet_getnat(argv, 1));
}

static int waits_ended;

/* Takes one byte for each event, so it depends on the stream being level-triggered. */
static void on_line_event(JanetFiber *fiber, JanetAsyncEvent event) {
    JanetBuffer **line = fiber->ev_state;
    uint8_t byte;
    if (event == JANET_ASYNC_EVENT_MARK) {
        janet_mark(janet_wrap_buffer(*line));
    } else if (event == JANET_ASYNC_EVENT_DEINIT) {
        waits_ended++;
    } else if (event == JANET_ASYNC_EVENT_CLOSE) {
        janet_cancel(fiber, janet_cstringv("closed"));
        janet_async_end(fiber);
    } else if (event == JANET_ASYNC_EVENT_READ && read(fiber->ev_stream->handle, &byte, 1) == 1) {
        janet_buffer_push_u8(*line, byte);
        if (byte == '\n') {
            janet_schedule(fiber, janet_wrap_buffer(*line));
            janet_async_end(fiber);
        }
    }
}

FUNCTION(read_line) {
    JanetStream *stream = stream_at(argv, JANET_STREAM_READABLE);
    JanetBuffer **line = janet_malloc(sizeof(*line));
    *line = janet_buffer(0);
    janet_stream_level_triggered(stream);
    janet_async_start(stream, JANET_ASYNC_LISTEN_READ, on_line_event, line);
}

FUNCTION(ended) {
    return NUMBER(waits_ended);
}

static const JanetReg functions[] = {
    {"nap", nap}, {"time-out", time_out}, {"wake-self", wake_self}, {"on-thread", on_thread},
    {"post", post}, {"take-now", take_now}, {"pair", pair}, {"send-text", send_text},
    {"peek", peek}, {"chunk", chunk}, {"read-line", read_line}, {"ended", ended}, {NULL}};

JANET_MODULE_ENTRY(JanetTable *env) {
    janet_cfuns(env, "events", functions);
}
