/* What the functions that signatures.rs generates do with each type of scalar. */

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

typedef const char *Text, *Pointer;

static uint64_t hash;
static _Alignas(8) const char texts[][16] = {"", "one", "a longer text"};

static uint64_t mix(uint64_t word) {
    hash = (hash ^ word) * 0x9E3779B97F4A7C15 + 1;
    return hash ^= hash >> 29;
}

static void mix_real(double real) {
    uint64_t bits;
    memcpy(&bits, &real, sizeof bits);
    mix(bits);
}

static void mix_text(Text text) {
    do mix(*text); while (*text++);
}

uint64_t last_hash(void) {
    return hash;
}

static void end_line(void) {
    printf(" %" PRIu64 "\n", hash);
}

#define HASH_s8 mix
#define HASH_u8 mix
#define HASH_s16 mix
#define HASH_u16 mix
#define HASH_s32 mix
#define HASH_u32 mix
#define HASH_s64 mix
#define HASH_u64 mix
#define HASH_bool mix
#define HASH_ptr(x) mix(x ? *x : -1)
#define HASH_string mix_text
#define HASH_float mix_real
#define HASH_double mix_real

#define MAKE_u64(x) x = mix(1)
#define MAKE_s8 MAKE_u64
#define MAKE_u8 MAKE_u64
#define MAKE_s16 MAKE_u64
#define MAKE_u16 MAKE_u64
#define MAKE_s32 MAKE_u64
#define MAKE_u32 MAKE_u64
#define MAKE_s64 MAKE_u64
#define MAKE_bool(x) x = mix(1) & 1
#define MAKE_ptr(x) x = mix(1) & 1 ? texts[1] : NULL
#define MAKE_string(x) x = texts[mix(1) % 3]
#define MAKE_float(x) x = (int32_t)mix(1) / 1000.0
#define MAKE_double MAKE_float

#define SHOW_s64(x) printf(" %" PRId64, (int64_t)x)
#define SHOW_u64(x) printf(" %" PRIu64, x)
#define SHOW_s8 SHOW_s64
#define SHOW_u8 SHOW_s64
#define SHOW_s16 SHOW_s64
#define SHOW_u16 SHOW_s64
#define SHOW_s32 SHOW_s64
#define SHOW_u32 SHOW_s64
#define SHOW_bool(x) printf(x ? " true" : " false")
#define SHOW_ptr(x) printf(" %s", x ? "->111" : "nil")
#define SHOW_string(x) printf(" %s", x)
#define SHOW_float(x) printf(" %.17g", x)
#define SHOW_double SHOW_float

