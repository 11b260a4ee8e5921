/* A native module that stores values in old objects with no barrier, in every way that janet.h allows. */

#include "helpers.h"

static JanetTable *module_env;
static JanetArray *kept_array, *shelves[2];
static Janet *kept_slot;
static JanetKV *kept_bucket;
static JanetTable *kept_table;
static JanetFiber *kept_fiber;

static JanetTable *holding(Janet value) {
    JanetTable *table = janet_table(1);
    janet_table_put(table, janet_ckeywordv("hidden"), value);
    return table;
}

/* The bucket of :hidden, found with no call that is given the table. */
static JanetKV *bucket_of(JanetTable *table) {
    JanetKV *bucket = table->data;
    while (!janet_keyeq(bucket->key, "hidden")) bucket++;
    return bucket;
}

/* Each of these gives an object, of which C keeps a pointer. */

FUNCTION(make_array) { return janet_wrap_array(kept_array = janet_array_n(argv, 1)); }
FUNCTION(keep_array) { return janet_wrap_array(kept_array = janet_unwrap_array(argv[0])); }
FUNCTION(keep_slot) { return kept_slot = janet_getarray(argv, 0)->data, argv[0]; }
FUNCTION(make_table) { return janet_wrap_table(kept_table = holding(NUMBER(0))); }
FUNCTION(keep_table) { return kept_table = janet_gettable(argv, 0), argv[0]; }
FUNCTION(keep_proto) { return kept_table = janet_gettable(argv, 0)->proto->proto, argv[0]; }
FUNCTION(keep_own_env) { return janet_wrap_table(kept_table = module_env); }
FUNCTION(keep_core_env) { return janet_wrap_table(kept_table = janet_core_env(NULL)); }
FUNCTION(keep_bucket) { return kept_bucket = janet_table_find(janet_gettable(argv, 0), janet_ckeywordv("hidden")), argv[0]; }
FUNCTION(keep_fiber) { return kept_fiber = janet_getfiber(argv, 0), argv[0]; }
FUNCTION(make_fiber) { return janet_wrap_fiber(kept_fiber = janet_fiber(janet_getfunction(argv, 0), 64, 0, NULL)); }
FUNCTION(keep_fiber_env) { return kept_table = janet_getfiber(argv, 0)->env, argv[0]; }
FUNCTION(keep_view) { return kept_slot = (Janet *)janet_getindexed(argv, 0).items, argv[0]; }

/* Each of these is given such an object, and a value to hide in it. */

#define FRESH LIST(argv[1])

FUNCTION(in_array) { return kept_array->data[0] = FRESH, NIL; }
FUNCTION(in_slot) { return *kept_slot = FRESH, NIL; }
FUNCTION(in_bucket) { return kept_bucket->value = FRESH, NIL; }
FUNCTION(in_table) { return bucket_of(kept_table)->value = FRESH, NIL; }
FUNCTION(as_proto) { return kept_table->proto = holding(FRESH), NIL; }
FUNCTION(in_proto) { return bucket_of(kept_table->proto)->value = FRESH, NIL; }
FUNCTION(as_last_value) { return kept_fiber->last_value = FRESH, NIL; }
FUNCTION(as_fiber_env) { return kept_fiber->env = holding(FRESH), NIL; }
FUNCTION(in_fiber_env) { return bucket_of(kept_fiber->env)->value = FRESH, NIL; }
FUNCTION(in_argument) { return janet_unwrap_array(argv[0])->data[0] = FRESH, NIL; }
FUNCTION(in_view) { return *(Janet *)janet_getindexed(argv, 0).items = FRESH, NIL; }

FUNCTION(in_new_storage) {
    Janet *storage = malloc(3 * sizeof(Janet));
    storage[0] = FRESH;
    free(kept_array->data);
    kept_array->data = storage;
    kept_array->count = 1;
    kept_array->capacity = 3;
    return NIL;
}

/* The value waits beyond the count while Janet code runs, and so is safe only in the caller's hands. */
FUNCTION(past_the_end) {
    Janet result;
    kept_array->count = 0;
    kept_array->data[0] = argv[1];
    janet_pcall(janet_getfunction(argv, 2), 0, NULL, &result, NULL);
    kept_array->count = 1;
    return NIL;
}

/* An abstract value whose one value is outside its payload. */

static int safe_gc(void *self, size_t size) { return free(*(Janet **)self), 0; }
static int safe_mark(void *self, size_t size) { return janet_mark(**(Janet **)self), 0; }
static int safe_get(void *self, Janet key, Janet *out) { return *out = **(Janet **)self, 1; }
static const JanetAbstractType safe_type = {"test/safe", safe_gc, safe_mark, safe_get, JANET_ATEND_GET};

FUNCTION(make_safe) {
    Janet **safe = janet_abstract(&safe_type, sizeof *safe);
    *(kept_slot = *safe = malloc(sizeof(Janet))) = NIL;
    return janet_wrap_abstract(safe);
}

/* Fills a tuple and a struct with what a function gives, so that both grow old while they are open. */
FUNCTION(fill) {
    Janet *tuple = janet_tuple_begin(3);
    JanetKV *record = janet_struct_begin(3);
    Janet both[] = {janet_wrap_tuple(tuple), janet_wrap_struct(record)}, item;
    for (int i = 0; i < 3; i++) tuple[i] = NIL;
    for (int i = 0; i < 2; i++) janet_gcroot(both[i]);
    for (int i = 0; i < 6; i++) {
        janet_pcall(janet_getfunction(argv, 0), 0, NULL, &item, NULL);
        if (i % 2) janet_struct_put(record, NUMBER(i), item);
        else tuple[i / 2] = item;
    }
    for (int i = 0; i < 2; i++) janet_gcunroot(both[i]);
    return LIST(janet_wrap_tuple(janet_tuple_end(tuple)), janet_wrap_struct(janet_struct_end(record)));
}

/* Moves old values between two arrays, to dodge a marking that is under way. */

FUNCTION(keep_shelf) { return shelves[janet_getinteger(argv, 1)] = janet_getarray(argv, 0), argv[0]; }

FUNCTION(swap_shelves) {
    Janet first = shelves[0]->data[0];
    shelves[0]->data[0] = shelves[1]->data[0];
    return shelves[1]->data[0] = first, NIL;
}

/* As a database driver makes a row. */
FUNCTION(row) { return janet_wrap_table(holding(argv[0])); }

/* A planted fault: it takes the pointer out of the value by itself, so the VM cannot know. */
FUNCTION(unannounced) {
    uint64_t address = (argv[0].u64 & JANET_NANBOX_PAYLOADBITS) << JANET_NANBOX_64_POINTER_SHIFT;
    return ((JanetArray *)address)->data[0] = FRESH, NIL;
}

static const JanetReg functions[] = {
    {"make-array", make_array}, {"keep-array", keep_array}, {"keep-slot", keep_slot}, {"make-table", make_table},
    {"keep-table", keep_table}, {"keep-proto", keep_proto}, {"keep-own-env", keep_own_env},
    {"keep-core-env", keep_core_env}, {"keep-bucket", keep_bucket}, {"keep-fiber", keep_fiber},
    {"make-fiber", make_fiber}, {"keep-fiber-env", keep_fiber_env}, {"keep-view", keep_view},
    {"in-array", in_array}, {"in-slot", in_slot}, {"in-bucket", in_bucket}, {"in-table", in_table},
    {"as-proto", as_proto}, {"in-proto", in_proto}, {"as-last-value", as_last_value}, {"as-fiber-env", as_fiber_env},
    {"in-fiber-env", in_fiber_env}, {"in-argument", in_argument}, {"in-view", in_view},
    {"in-new-storage", in_new_storage}, {"past-the-end", past_the_end}, {"make-safe", make_safe}, {"fill", fill},
    {"keep-shelf", keep_shelf}, {"swap-shelves", swap_shelves}, {"row", row}, {"unannounced", unannounced}, {NULL}};

JANET_MODULE_ENTRY(JanetTable *env) {
    janet_cfuns(module_env = env, "hiding", functions);
#ifdef JANET_JAMJIT_HEADER
    janet_def(env, "may-keep-views", janet_wrap_false(), NULL);
#else
    janet_def(env, "may-keep-views", janet_wrap_true(), NULL);
#endif
}
