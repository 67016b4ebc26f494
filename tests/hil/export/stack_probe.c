// Flies parameters and sensor records from a file on a painted stack, and prints how deep it went.
#include <stdio.h>
#include <string.h>
#include <ucontext.h>

#include "gnc.h"

enum { PAINT = 0xA5, MAX_STEPS = 1 << 18 };

static _Alignas(16) unsigned char stack[1 << 20];
static unsigned char *top;
static gnc_parameters parameters;
static gnc_sensors sensors[MAX_STEPS];
static gnc_state state;
static gnc_output output;
static size_t count;
static int failed;

#ifdef __aarch64__
#define NOTE_TOP __asm__ volatile("mov %0, sp" : "=r"(top) : : "memory")
#else
#define NOTE_TOP __asm__ volatile("mov %%rsp, %0" : "=r"(top) : : "memory")
#endif

static void init(void) {
    failed |= gnc_init(&parameters, &state);
    NOTE_TOP;
}

static void steps(void) {
    for (size_t k = 0; k < count; k++) {
        failed |= gnc_step(&parameters, &state, &sensors[k], &output);
        NOTE_TOP;
    }
}

static long depth(void (*function)(void)) {
    static ucontext_t here, there;
    memset(stack, PAINT, sizeof stack);
    getcontext(&there);
    there.uc_stack.ss_sp = stack;
    there.uc_stack.ss_size = sizeof stack;
    there.uc_link = &here;
    makecontext(&there, function, 0);
    swapcontext(&here, &there);
    unsigned char *lowest = stack;
    while (*lowest == PAINT) lowest++;
    return top - lowest;
}

int main(int argc, char **argv) {
    FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
    if (file == NULL || fread(&parameters, sizeof parameters, 1, file) != 1) return 2;
    count = fread(sensors, sizeof *sensors, MAX_STEPS, file);
    long in_init = depth(init), in_steps = depth(steps);
    if (failed) return 1;
    printf("{\"init\": %ld, \"init_bound\": %d, \"step\": %ld, \"step_bound\": %d}\n", in_init,
           GNC_INIT_STACK_BYTES, in_steps, GNC_STEP_STACK_BYTES);
    return 0;
}
