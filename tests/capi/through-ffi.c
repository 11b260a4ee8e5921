/* A library that is only ever reached through ffi/call. */

#include "helpers.h"

static JanetArray *source, *target;
static JanetTable *heir, *ancestor;
static int steps;

void remember(void) {
    source = janet_unwrap_array(janet_dyn("source"));
    target = janet_unwrap_array(janet_dyn("target"));
    heir = janet_unwrap_table(janet_dyn("heir"));
    ancestor = janet_unwrap_table(janet_dyn("ancestor"));
}

/* These two change objects with no call into the API. */
void move(int index) {
    target->data[index] = source->data[0];
}

void relink(void) {
    heir->proto->proto = ancestor;
}

void refuse(int number) {
    janet_panicf("refused %d", number);
}

void call_thrice(void (*callback)(void *, void *), void *userdata) {
    for (steps = 0; steps < 3; steps++) callback(NULL, userdata);
}

int steps_taken(void) {
    return steps;
}
