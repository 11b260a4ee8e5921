/* What stock lets a thread do that has no VM, or that has another. */

#include <pthread.h>

#include "helpers.h"

typedef JanetEVGenericMessage Message;

static JanetChannel *channel;

/* Gives one line about each value in a tuple, and changes those that can be changed. */
static void inspect(const Janet *values, JanetBuffer *out) {
    for (int32_t index = 0; index < janet_tuple_length(values); index++) {
        Janet value = values[index];
        janet_formatb(out, "%t %d %d", value, janet_equals(value, value), janet_compare(value, values[0]));
        if (janet_checktypes(value, JANET_TFLAG_BYTES | JANET_TFLAG_INDEXED | JANET_TFLAG_DICTIONARY)) {
            janet_formatb(out, " %q %d", value, janet_length(value));
        }
        switch (janet_type(value)) {
            case JANET_FUNCTION:
                janet_formatb(out, " %S %d", janet_unwrap_function(value)->def->name, janet_unwrap_function(value)->def->arity);
                break;
            case JANET_FIBER:
                janet_formatb(out, " %s", janet_status_names[janet_fiber_status(janet_unwrap_fiber(value))]);
                break;
            case JANET_ABSTRACT:
                janet_formatb(out, " %s %v", janet_abstract_type(janet_unwrap_abstract(value))->name, value);
                break;
            case JANET_ARRAY:
                for (int32_t number = 0; number < 100; number++) janet_array_push(janet_unwrap_array(value), NUMBER(number));
                break;
            case JANET_BUFFER:
                for (int32_t number = 0; number < 100; number++) janet_buffer_push_u8(janet_unwrap_buffer(value), 'x');
                break;
            case JANET_TABLE:
                for (int32_t number = 0; number < 100; number++) janet_put(value, NUMBER(number), values[0]);
                break;
            default:
                janet_formatb(out, " %d", janet_hash(value));
        }
        janet_buffer_push_u8(out, '\n');
    }
}

static Message work(Message message) {
    JanetBuffer text;
    JanetTable table;
    janet_buffer_init(&text, 0);
    inspect(janet_unwrap_tuple(message.argj), &text);
    janet_table_init_raw(&table, 0);
    for (int32_t number = 0; number < 100; number++) janet_table_put(&table, NUMBER(number), NUMBER(-number));
    janet_sfree(janet_smalloc(10));
    janet_gcpressure(100);
    janet_gcunlock(janet_gclock());
    janet_dynprintf(NULL, stdout, "%.3s %v %d\n", "abcdef", janet_table_get(&table, NUMBER(7)), janet_current_fiber() == NULL);
    janet_table_deinit(&table);
    janet_buffer_push_u8(&text, 0);
    return (Message) {.tag = JANET_EV_TCTAG_STRINGF, .argp = text.data, .fiber = message.fiber};
}

static Message use_stack(Message message) {
    pthread_attr_t attributes;
    size_t size;
    pthread_attr_init(&attributes);
    pthread_attr_getstacksize(&attributes, &size);
    if (size == 0) size = 1 << 20; /* Windows has no default to give. */
    volatile char room[size - (256 << 10)];
    for (size_t end = sizeof room; end > 1024; end -= 1024) room[end - 1] = 1;
    return message;
}

static Message give(Message message) {
    janet_channel_give(channel, message.argj);
    return message;
}

static void finish(Message message) {
    janet_schedule(message.fiber, message.argp ? janet_cstringv(message.argp) : NIL);
    janet_gcunroot(janet_wrap_fiber(message.fiber));
    free(message.argp);
}

FUNCTION(on_thread) {
    JanetThreadedSubroutine chosen = janet_keyeq(argv[0], "work") ? work : janet_keyeq(argv[0], "give") ? give : use_stack;
    Message message = {.argj = argv[1], .fiber = janet_root_fiber()};
    janet_gcroot(janet_wrap_fiber(message.fiber));
    janet_ev_threaded_call(chosen, message, finish);
    janet_await();
}

FUNCTION(shared_channel) {
    if (!channel) channel = janet_channel_make_threaded(10);
    janet_abstract_incref(channel);
    return janet_wrap_abstract(channel);
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {{"on-thread", on_thread}, {"channel", shared_channel}, {NULL}};
    janet_cfuns(env, "workers", functions);
}
