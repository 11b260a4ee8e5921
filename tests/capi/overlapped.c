/* Starts Windows' overlapped operations by itself. */

#include <windows.h>

#include "helpers.h"

typedef struct {
    OVERLAPPED record;
    uint32_t count;
    int reads_left;
    char room[4];
    JanetBuffer *gathered;
} Reading;

static void read_some(JanetFiber *waiter) {
    Reading *reading = waiter->ev_state;
    memset(&reading->record, 0, sizeof reading->record);
    if (ReadFile(waiter->ev_stream->handle, reading->room, sizeof reading->room, NULL, &reading->record)
        || GetLastError() == ERROR_IO_PENDING) {
        janet_async_in_flight(waiter);
        return;
    }
    janet_schedule(waiter, janet_ckeywordv("refused"));
    janet_async_end(waiter);
}

static void listen_for(JanetFiber *waiter, JanetAsyncEvent event) {
    Reading *reading = waiter->ev_state;
    Janet result;
    switch (event) {
    case JANET_ASYNC_EVENT_INIT: read_some(waiter); return;
    case JANET_ASYNC_EVENT_MARK: janet_mark(janet_wrap_buffer(reading->gathered)); return;
    case JANET_ASYNC_EVENT_DEINIT: return;
    case JANET_ASYNC_EVENT_COMPLETE:
        janet_buffer_push_bytes(reading->gathered, (uint8_t *)reading->room, reading->count);
        if (--reading->reads_left) {
            read_some(waiter);
            return;
        }
        result = janet_wrap_buffer(reading->gathered);
        break;
    case JANET_ASYNC_EVENT_FAILED: result = janet_ckeywordv("failed"); break;
    case JANET_ASYNC_EVENT_CLOSE: result = janet_ckeywordv("closed"); break;
    default: result = NUMBER(event);
    }
    janet_schedule(waiter, result);
    janet_async_end(waiter);
}

FUNCTION(gather) {
    JanetStream *stream = janet_getabstract(argv, 0, &janet_stream_type);
    int reads = janet_getinteger(argv, 1);
    Reading *reading = janet_malloc(sizeof *reading);
    *reading = (Reading){.reads_left = reads, .gathered = janet_buffer(0)};
    janet_async_start(stream, JANET_ASYNC_LISTEN_READ, listen_for, reading);
}

FUNCTION(open_file) {
    HANDLE file = CreateFileA(janet_getcstring(argv, 0), GENERIC_READ, FILE_SHARE_READ, NULL, OPEN_EXISTING,
                              FILE_FLAG_OVERLAPPED, NULL);
    return janet_wrap_abstract(janet_stream(file, JANET_STREAM_READABLE, NULL));
}

JANET_MODULE_ENTRY(JanetTable *env) {
    janet_cfuns(env, NULL, (JanetReg[]){{"gather", gather, NULL}, {"open", open_file, NULL}, {NULL}});
}
