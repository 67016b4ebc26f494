// The types through which FMI 2.0 calls a co-simulation unit. The standard's other types are C's
// own: a real is a double, an integer or a boolean an int, and a value reference an unsigned.
#ifndef FMI_H
#define FMI_H

#include <stddef.h>

typedef enum { FMI_OK, FMI_WARNING, FMI_DISCARD, FMI_ERROR } fmi_status;

enum { FMI_CO_SIMULATION = 1 };                            // a kind of unit
enum { FMI_LAST_SUCCESSFUL_TIME = 2, FMI_TERMINATED = 3 }; // kinds of status

typedef struct {
    void (*log)(void *environment, const char *instance_name, fmi_status status,
                const char *category, const char *format, ...);
    void *(*allocate)(size_t count, size_t size);
    void (*release)(void *memory);
    void (*step_finished)(void *environment, fmi_status status);
    void *environment;
} fmi_callbacks;

#endif
