/* A native module that uses the collector's part of the API. */

#include "helpers.h"

#include <pthread.h>

typedef struct {
    int number;
    JanetBuffer *note;
} Thing;

static JanetArray *diary;

/* Reads an older object that dies with it, and allocates for one that lives on. */
static int thing_gc(void *data, size_t size) {
    Thing *thing = data;
    printf("finalised %d, with %d bytes of %c\n", thing->number, thing->note->count, thing->note->data[99999]);
    if (thing->number < 4) janet_array_push(diary, LIST(janet_ckeywordv("fresh-name"), NUMBER(thing->number)));
    return 0;
}

static int thing_mark(void *data, size_t size) {
    janet_mark(janet_wrap_buffer(((Thing *)data)->note));
    return 0;
}

static const JanetAbstractType thing_type = {"test/thing", thing_gc, thing_mark, JANET_ATEND_GCMARK};

FUNCTION(thing) {
    JanetBuffer *note = janet_buffer(0);
    Thing *thing = janet_abstract(&thing_type, sizeof(Thing));
    *thing = (Thing){janet_getinteger(argv, 0), note};
    while (note->count < 100000) janet_buffer_push_u8(note, 'a' + thing->number);
    return janet_wrap_abstract(thing);
}

/* Unwraps a function or a fiber that dies with it. */
static int box_gc(void *data, size_t size) {
    return janet_unwrap_pointer(*(Janet *)data) == NULL;
}

static int box_mark(void *data, size_t size) {
    janet_mark(*(Janet *)data);
    return box_gc(data, size);
}

static const JanetAbstractType box_type = {"test/box", box_gc, box_mark, JANET_ATEND_GCMARK};

FUNCTION(box) {
    return janet_wrap_abstract(memcpy(janet_abstract(&box_type, sizeof *argv), argv, sizeof *argv));
}

FUNCTION(lock_around) {
    int before = janet_gclock();
    janet_getinteger(argv, 0);
    janet_gcunlock(before);
    return NUMBER(before);
}

FUNCTION(lock) {
    return NUMBER(janet_gclock());
}

FUNCTION(churn) {
    for (int i = 0; i < 10; i++) {
        janet_gcpressure(64);
        janet_gcpressure(-(size_t)100);
    }
    if (argc > 1) janet_gcpressure(SIZE_MAX / 2);
    JanetBuffer *buffer = janet_buffer(0);
    janet_buffer_setcount(buffer, janet_getnat(argv, 0));
    return NUMBER(buffer->count);
}

static void announce(void *block) {
    printf("scratch %d\n", *(int *)block);
}

FUNCTION(scratch) {
    int *blocks[5];
    for (int i = 0; i < 5; i++) {
        *(blocks[i] = janet_smalloc(sizeof(int))) = i;
        janet_sfinalizer(blocks[i], announce);
    }
    janet_srealloc(blocks[2], 100000);
    janet_sfree(blocks[1]);
    janet_collect();
    return NIL;
}

static JanetChannel *kept;

FUNCTION(keep_channel) {
    kept = janet_channel_make_threaded(4);
    return NUMBER(janet_abstract_incref(kept));
}

static void *work_without_vm(void *result) {
    janet_gcpressure(100);
    janet_buffer_init(result, 0);
    for (int i = 0; i < 1000; i++) janet_buffer_push_cstring(result, "abc");
    janet_channel_give(kept, NUMBER(7));
    return NULL;
}

FUNCTION(use_other_thread) {
    pthread_t thread;
    JanetBuffer text;
    Janet item = NIL;
    pthread_create(&thread, NULL, work_without_vm, &text);
    pthread_join(thread, NULL);
    janet_channel_take(kept, &item);
    Janet ending = janet_stringv(text.data + 2995, text.count - 2995);
    janet_buffer_deinit(&text);
    janet_abstract_decref_maybe_free(kept);
    return LIST(ending, item);
}

static const JanetReg functions[] = {
    {"box", box}, {"thing", thing}, {"lock-around", lock_around}, {"lock", lock}, {"churn", churn}, {"scratch", scratch},
    {"keep-channel", keep_channel}, {"use-other-thread", use_other_thread}, {NULL}};

JANET_MODULE_ENTRY(JanetTable *env) {
    janet_cfuns(env, "collector", functions);
    janet_def(env, "diary", janet_wrap_array(diary = janet_array(0)), NULL);
}
