/* Signal handlers that reach the VM. The module never asks for its VM outside one. */

#include <signal.h>
#include <string.h>
#include <sys/time.h>

#include "helpers.h"

static volatile sig_atomic_t sent, wanted, names_vm;
static int received, out_of_order;
static JanetFiber *waiter;

static void set_timer(void (*handler)(int), int first, int period) {
    struct itimerval timer = {{0, period}, {0, first}};
    struct sigaction action = {.sa_handler = handler, .sa_flags = SA_RESTART};
    sigaction(SIGALRM, &action, NULL);
    setitimer(ITIMER_REAL, &timer, NULL);
}

static void receive(JanetEVGenericMessage message) {
    out_of_order += message.argi != received++;
    if (received < wanted) return;
    set_timer(SIG_IGN, 0, 0);
    janet_schedule(waiter, LIST(NUMBER(received), NUMBER(out_of_order)));
    janet_gcunroot(janet_wrap_fiber(waiter));
}

static void post(int signal) {
    if (sent == wanted) return;
    JanetEVGenericMessage message = {.argi = sent++, .argj = NIL};
    janet_ev_post_event(names_vm ? janet_local_vm() : NULL, receive, message);
}

/* Waits until a handler has posted that many events. */
FUNCTION(collect_events) {
    sent = received = 0;
    wanted = janet_getinteger(argv, 0);
    names_vm = janet_getboolean(argv, 1);
    janet_gcroot(janet_wrap_fiber(waiter = janet_root_fiber()));
    set_timer(post, 2000, 150);
    janet_await();
}

static void handled(JanetEVGenericMessage message) {
    janet_interpreter_interrupt_handled(NULL);
    received++;
}

static void interrupt(int signal) {
    if (names_vm) janet_loop1_interrupt(NULL);
    else janet_interpreter_interrupt(NULL);
    janet_ev_post_event(NULL, handled, (JanetEVGenericMessage) {0});
}

FUNCTION(interrupt_soon) {
    received = 0;
    names_vm = janet_getboolean(argv, 0);
    set_timer(interrupt, 2000, 0);
    return NIL;
}

FUNCTION(was_interrupted) {
    return janet_wrap_boolean(received);
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {
        {"collect-events", collect_events}, {"interrupt-soon", interrupt_soon},
        {"interrupted?", was_interrupted}, {NULL}};
    janet_cfuns(env, "signals", functions);
}
