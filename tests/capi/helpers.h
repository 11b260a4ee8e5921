/* Shorthand for the test modules. */

#include <janet.h>

#define FUNCTION(name) static Janet name(int32_t argc, Janet *argv)
#define COUNT(...) (sizeof((Janet[]){__VA_ARGS__}) / sizeof(Janet))
#define LIST(...) janet_wrap_tuple(janet_tuple_n((Janet[]){__VA_ARGS__}, COUNT(__VA_ARGS__)))
#define NUMBER(x) janet_wrap_number((double)(x))
#define NIL janet_wrap_nil()
