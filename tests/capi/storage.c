/* Frees, resizes and replaces the `data` of containers, which on stock is always from malloc. */

#include <malloc.h>
#include <string.h>

#include "helpers.h"

/* The capacity stays as it was, and so may be below the count. */
FUNCTION(set_text) {
    JanetBuffer *buffer = janet_optbuffer(argv, argc, 1, 0);
    const char *text = janet_getcstring(argv, 0);
    free(buffer->data);
    buffer->count = (int32_t) strlen(text);
    buffer->data = malloc((size_t)(buffer->count + buffer->capacity));
    memcpy(buffer->data, text, (size_t) buffer->count);
    return janet_wrap_buffer(buffer);
}

FUNCTION(count_up) {
    JanetArray *array = janet_optarray(argv, argc, 1, 0);
    int32_t extra = janet_getinteger(argv, 0);
    array->data = realloc(array->data, sizeof(Janet) * (size_t)(array->count + array->capacity + extra));
    for (int32_t index = 0; index < extra; index++) array->data[array->count++] = NUMBER(index);
    return janet_wrap_array(array);
}

FUNCTION(release) {
    if (janet_checktype(argv[0], JANET_ARRAY)) {
        JanetArray *array = janet_unwrap_array(argv[0]);
        (janet_free)(array->data);
        array->data = NULL;
        array->count = array->capacity = 0;
    } else {
        JanetBuffer *buffer = janet_unwrap_buffer(argv[0]);
        janet_buffer_deinit(buffer);
        buffer->count = buffer->capacity = 0;
    }
    return argv[0];
}

FUNCTION(exchange) {
    JanetArray *left = janet_getarray(argv, 0), *right = janet_getarray(argv, 1), old = *left;
    left->data = right->data, left->count = right->count, left->capacity = right->capacity;
    right->data = old.data, right->count = old.count, right->capacity = old.capacity;
    return LIST(argv[0], argv[1]);
}

FUNCTION(exchange_tables) {
    JanetTable *left = janet_gettable(argv, 0), *right = janet_gettable(argv, 1), old = *left;
    left->data = right->data, left->count = right->count, left->capacity = right->capacity;
    right->data = old.data, right->count = old.count, right->capacity = old.capacity;
    return LIST(janet_get(argv[0], argv[2]), janet_get(argv[1], argv[2]));
}

FUNCTION(borrow) {
    static uint8_t text[] = "borrowed";
    JanetBuffer *buffer = janet_getbuffer(argv, 0);
    free(buffer->data);
    buffer->gc.flags |= JANET_BUFFER_FLAG_NO_REALLOC;
    buffer->data = text;
    buffer->count = buffer->capacity = 8;
    return argv[0];
}

/* Moves the entries to twice as many buckets, by hand. */
FUNCTION(spread) {
    JanetTable *table = janet_gettable(argv, 0), old = *table;
    table->capacity *= 2;
    table->deleted = 0;
    table->data = malloc(sizeof(JanetKV) * (size_t) table->capacity);
    for (int32_t index = 0; index < table->capacity; index++) table->data[index] = (JanetKV) {NIL, NIL};
    for (JanetKV *entry = old.data; entry < old.data + old.capacity; entry++) {
        if (!janet_checktype(entry->key, JANET_NIL)) *janet_table_find(table, entry->key) = *entry;
    }
    free(old.data);
    return argv[0];
}

FUNCTION(restart) {
    JanetTable *table = janet_gettable(argv, 0);
    janet_table_deinit(table);
    janet_table_init_raw(table, 2);
    janet_table_put(table, janet_ckeywordv("fresh"), janet_cstringv("start"));
    return argv[0];
}

/* A view must lead to the same storage as unwrapping does later. */
FUNCTION(view_stays) {
    const Janet *items;
    const uint8_t *bytes;
    int32_t length;
    if (janet_indexed_view(argv[0], &items, &length)) return janet_wrap_boolean(items == janet_unwrap_array(argv[0])->data);
    if (janet_bytes_view(argv[0], &bytes, &length)) return janet_wrap_boolean(bytes == janet_unwrap_buffer(argv[0])->data);
    const JanetKV *buckets = janet_getdictionary(argv, 0).kvs;
    return janet_wrap_boolean(buckets == janet_unwrap_table(argv[0])->data);
}

FUNCTION(address) {
    return janet_wrap_pointer(janet_getbuffer(argv, 0)->data);
}

FUNCTION(outside_heap) {
    JanetBuffer made, zeroed = {0};
    JanetArray array = {0};
    janet_buffer_init(&made, 0);
    made.data = realloc(made.data, 300);
    made.capacity = 300;
    for (int32_t index = 0; index < 500; index++) {
        janet_buffer_push_u8(&made, 'm');
        janet_formatb(&zeroed, "%d", index % 10);
        janet_array_push(&array, NUMBER(index));
    }
    Janet result = LIST(NUMBER(made.count), janet_stringv(zeroed.data, 12), array.data[499]);
    free(made.data);
    janet_buffer_deinit(&zeroed);
    free(array.data);
    return result;
}

FUNCTION(abandon_table) {
    JanetTable table;
    janet_table_init(&table, 0);
    for (int32_t index = 0; index < 1000; index++) janet_table_put(&table, NUMBER(index), NUMBER(index));
    janet_panic("abandoned");
}

FUNCTION(allocated) {
    struct mallinfo2 use = mallinfo2();
    return NUMBER(use.uordblks + use.hblkhd);
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {
        {"set-text", set_text}, {"count-up", count_up}, {"release", release}, {"exchange", exchange},
        {"borrow", borrow}, {"spread", spread}, {"restart", restart}, {"view-stays", view_stays},
        {"address", address}, {"outside-heap", outside_heap}, {"abandon-table", abandon_table},
        {"allocated", allocated}, {"exchange-tables", exchange_tables}, {NULL}};
    janet_cfuns(env, "storage", functions);
}
