/* Objects with finalisers: handles that are scarce, shared blocks, and one that changes an array. */

#include "helpers.h"

#include <fcntl.h>
#include <unistd.h>

static int alive, most_alive;
static JanetArray *log_of_the_dead;

static void note_birth(void) {
    if (++alive > most_alive) most_alive = alive;
}

static int note_death(void *object, size_t size) {
    (void) object, (void) size;
    alive--;
    return 0;
}

static int close_descriptor(void *object, size_t size) {
    close(*(int *) object);
    return note_death(object, size);
}

static int write_log(void *object, size_t size) {
    (void) object, (void) size;
    if (log_of_the_dead) janet_array_push(log_of_the_dead, janet_wrap_true());
    return 0;
}

static const JanetAbstractType descriptor_type = {"test/descriptor", close_descriptor, JANET_ATEND_GC};
static const JanetAbstractType block_type = {"test/block", note_death, JANET_ATEND_GC};
static const JanetAbstractType logger_type = {"test/logger", write_log, JANET_ATEND_GC};

FUNCTION(descriptor) {
    (void) argc, (void) argv;
    int *number = janet_abstract(&descriptor_type, sizeof(int));
    *number = open("/dev/null", O_RDONLY);
    note_birth();
    return janet_wrap_abstract(number);
}

FUNCTION(handle) {
    (void) argc, (void) argv;
    note_birth();
    return janet_wrap_abstract(janet_abstract(&block_type, 8));
}

FUNCTION(shared_block) {
    (void) argc, (void) argv;
    note_birth();
    return janet_wrap_abstract(janet_abstract_threaded(&block_type, 4096));
}

FUNCTION(logger) {
    (void) argc, (void) argv;
    return janet_wrap_abstract(janet_abstract(&logger_type, 8));
}

FUNCTION(log_to) {
    log_of_the_dead = argc > 0 ? janet_getarray(argv, 0) : NULL;
    return NIL;
}

FUNCTION(take_peak) {
    (void) argc, (void) argv;
    int peak = most_alive;
    most_alive = 0;
    return NUMBER(peak);
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {
        {"descriptor", descriptor, NULL}, {"handle", handle, NULL},
        {"shared-block", shared_block, NULL}, {"logger", logger, NULL},
        {"log-to", log_to, NULL}, {"take-peak", take_peak, NULL}, {NULL, NULL, NULL}};
    janet_cfuns(env, "finalizers", functions);
}
