/* The parts of the C API that stable Rust cannot express: variadic functions, and the longjmp
 * that ends a janet_try. A Rust library exports only symbols that Rust defines, so each janet_*
 * function here is reached through a jump in format.rs. */

#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>

typedef uint64_t Value;

void *janet_buffer(int32_t capacity);
void *janet_buffer_init(void *buffer, int32_t capacity);
void janet_buffer_deinit(void *buffer);
Value janet_wrap_buffer(void *buffer);
const uint8_t *janet_to_string(Value value);
void janet_formatbv(void *buffer, const char *format, va_list arguments);
_Noreturn void janet_panics(const uint8_t *message);
void jamjit_write_to_dyn(const char *name, FILE *fallback, void *buffer);

/* What follows the saved VM state in a JanetTryState. */
struct TryTarget {
    jmp_buf registers;
    Value payload;
};

_Noreturn void jamjit_end_try(struct TryTarget *target, int signal, Value payload) {
    target->payload = payload;
#ifdef _WIN32
    /* With no frame to unwind to, the jump runs nothing on the way, as elsewhere. */
    ((_JUMP_BUFFER *)target->registers)->Frame = 0;
#endif
#if defined(__APPLE__) || defined(__FreeBSD__)
    _longjmp(target->registers, signal);
#else
    longjmp(target->registers, signal);
#endif
}

int jamjit_next_int(va_list *arguments) {
    return va_arg(*arguments, int);
}

uint64_t jamjit_next_word(va_list *arguments) {
    return va_arg(*arguments, uint64_t);
}

double jamjit_next_double(va_list *arguments) {
    return va_arg(*arguments, double);
}

#define FORMAT_INTO(buffer, format)                \
    do {                                           \
        va_list arguments;                         \
        va_start(arguments, format);               \
        janet_formatbv(buffer, format, arguments); \
        va_end(arguments);                         \
    } while (0)

void *jamjit_formatb(void *destination, const char *format, ...) {
    FORMAT_INTO(destination, format);
    return destination;
}

const uint8_t *jamjit_formatc(const char *format, ...) {
    void *text = janet_buffer(0);
    FORMAT_INTO(text, format);
    return janet_to_string(janet_wrap_buffer(text));
}

_Noreturn void jamjit_panicf(const char *format, ...) {
    void *text = janet_buffer(0);
    FORMAT_INTO(text, format);
    janet_panics(janet_to_string(janet_wrap_buffer(text)));
}

void jamjit_dynprintf(const char *name, FILE *fallback, const char *format, ...) {
    /* Room for a JanetBuffer. One on the heap would never be collected on a thread with no VM. */
    uint64_t text[4];
    janet_buffer_init(text, 128);
    FORMAT_INTO(text, format);
    jamjit_write_to_dyn(name, fallback, text);
    janet_buffer_deinit(text);
}
