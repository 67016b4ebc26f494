// FMI 2.0 for co-simulation around gnc.o. docs/export.md says how the unit behaves.
//
// unit.h is generated. It gives GUID, and VARIABLES(X) with X(member, role, low, high) for each
// value reference in turn.
#include <fenv.h>
#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi.h"
#include "gnc_parameters.h"
#include "unit.h"

// The standard fixes each function's arguments, and this unit has no use for many of them.
#pragma GCC diagnostic ignored "-Wunused-parameter"

// A time this close to a tick, in steps, is that tick's. It is ten times the rounding error of a
// clock that has added up a million steps.
#define TICK_TOLERANCE 1e-4

// As bits, so that a function can list the modes in which it may be called.
enum { INSTANTIATED = 1, INITIALISING = 2, STEPPING = 4, TERMINATED = 8, FAILED = 16, ANY = 31 };

// All that an instance remembers. It holds no pointers, so a copy of it is an FMU state.
typedef struct {
    gnc_parameters parameters;
    gnc_state state;
    gnc_sensors sensors;
    gnc_output output;
    double time_s;    // where the latest communication step ended
    double next_tick; // the first that has neither run nor been skipped
    int mode;
    int has_skipped;
} snapshot;

typedef struct {
    snapshot now;
    fmi_callbacks callbacks;
    char name[];
} instance;

typedef enum { INPUT, OUTPUT, PARAMETER } role;
typedef enum { F64, F32, I64, U32, U16 } storage;

typedef struct {
    const char *name;
    size_t offset; // in a snapshot
    storage stored;
    role role;
    double low, high; // of a parameter
} variable;

#define STORAGE(member)                                                                     \
    _Generic(((snapshot *)0)->member, double: F64, float: F32, int64_t: I64, uint32_t: U32, \
             uint16_t: U16)
#define ROW(member, role, low, high) \
    {#member, offsetof(snapshot, member), STORAGE(member), role, low, high},
static const variable variables[] = {VARIABLES(ROW)};
enum { VARIABLE_COUNT = sizeof variables / sizeof *variables };

// Messages

static void tell(const fmi_callbacks *callbacks, const char *name, fmi_status status,
                 const char *message) {
    const char *category = status == FMI_WARNING ? "logStatusWarning" : "logStatusError";
    // The message goes as the format, since some tools print that as it is. None holds a %.
    if (callbacks->log != NULL)
        callbacks->log(callbacks->environment, name, status, category, message);
}

__attribute__((format(printf, 3, 4)))
static fmi_status report(const instance *unit, fmi_status status, const char *format, ...) {
    if (unit == NULL) return FMI_ERROR;
    char message[320]; // twice the longest
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    tell(&unit->callbacks, unit->name, status, message);
    return status;
}

static bool may_call(const instance *unit, int modes, const char *function) {
    if (unit == NULL) return false;
    int mode = unit->now.mode;
    if (mode & modes) return true;
    report(unit, FMI_ERROR, "%s cannot be called %s", function,
           mode == INSTANTIATED   ? "before initialisation"
           : mode == INITIALISING ? "during initialisation"
           : mode == STEPPING     ? "after initialisation"
           : mode == TERMINATED   ? "after fmi2Terminate"
                                  : "after a failure: reset the unit, or set an earlier state");
    return false;
}

#define ONLY_IN(modes) \
    if (!may_call(unit, modes, __func__)) return FMI_ERROR
#define NEEDS(condition) \
    if (!(condition)) return report(unit, FMI_ERROR, "%s was given a null pointer", __func__)

// Variables

static double value_of(const snapshot *now, const variable *v) {
    const void *at = (const char *)now + v->offset;
    switch (v->stored) {
    case F64: return *(const double *)at;
    case F32: return *(const float *)at;
    case I64: return (double)*(const int64_t *)at; // only those that fit an int are variables
    case U32: return *(const int32_t *)at;         // the same bits, as FMI's integers are signed
    default: return *(const uint16_t *)at;
    }
}

static void assign(snapshot *now, const variable *v, double value) {
    void *at = (char *)now + v->offset;
    switch (v->stored) {
    case F64: *(double *)at = value; break;
    case F32: *(float *)at = (float)value; break;
    case I64: *(int64_t *)at = (int64_t)value; break;
    case U32: *(int32_t *)at = (int32_t)value; break;
    default: *(uint16_t *)at = (uint16_t)(int32_t)value;
    }
}

typedef enum { REAL, INTEGER } type;
typedef enum { GET, SET } direction;

// All references are checked before any is used, so a call that fails changes nothing.
static fmi_status check(const instance *unit, const unsigned *references, size_t count,
                        const void *values, type wanted, direction way) {
    if (unit == NULL) return FMI_ERROR;
    if (count > 0 && (references == NULL || values == NULL))
        return report(unit, FMI_ERROR, "the value references or the values are a null pointer");
    for (size_t k = 0; k < count; k++) {
        const variable *v = references[k] < VARIABLE_COUNT ? &variables[references[k]] : NULL;
        if (v == NULL || (v->stored == F64 || v->stored == F32) != (wanted == REAL))
            return report(unit, FMI_ERROR, "no %s variable has the value reference %u",
                          wanted == REAL ? "Real" : "Integer", references[k]);
        if (way == SET && v->role == OUTPUT)
            return report(unit, FMI_ERROR, "%s cannot be set", v->name);
        if (way == SET && v->role == PARAMETER && !(unit->now.mode & (INSTANTIATED | INITIALISING)))
            return report(unit, FMI_ERROR, "%s cannot be set after initialisation", v->name);
    }
    return FMI_OK;
}

fmi_status fmi2GetReal(instance *unit, const unsigned *references, size_t count, double *values) {
    if (check(unit, references, count, values, REAL, GET) != FMI_OK) return FMI_ERROR;
    for (size_t k = 0; k < count; k++) values[k] = value_of(&unit->now, &variables[references[k]]);
    return FMI_OK;
}

fmi_status fmi2GetInteger(instance *unit, const unsigned *references, size_t count, int *values) {
    if (check(unit, references, count, values, INTEGER, GET) != FMI_OK) return FMI_ERROR;
    for (size_t k = 0; k < count; k++)
        values[k] = (int)value_of(&unit->now, &variables[references[k]]);
    return FMI_OK;
}

fmi_status fmi2SetReal(instance *unit, const unsigned *references, size_t count,
                       const double *values) {
    if (check(unit, references, count, values, REAL, SET) != FMI_OK) return FMI_ERROR;
    for (size_t k = 0; k < count; k++) assign(&unit->now, &variables[references[k]], values[k]);
    return FMI_OK;
}

fmi_status fmi2SetInteger(instance *unit, const unsigned *references, size_t count,
                          const int *values) {
    if (check(unit, references, count, values, INTEGER, SET) != FMI_OK) return FMI_ERROR;
    for (size_t k = 0; k < count; k++) assign(&unit->now, &variables[references[k]], values[k]);
    return FMI_OK;
}

// Tools ask for every type, if only with an empty list.
#define NO_VARIABLES(function, kind)                                                              \
    fmi_status function(instance *unit, const unsigned *references, size_t count, void *values) { \
        return count == 0 ? FMI_OK : report(unit, FMI_ERROR, "the unit has no " kind " variable"); \
    }
NO_VARIABLES(fmi2GetBoolean, "Boolean")
NO_VARIABLES(fmi2SetBoolean, "Boolean")
NO_VARIABLES(fmi2GetString, "String")
NO_VARIABLES(fmi2SetString, "String")

// The life of an instance

const char *fmi2GetTypesPlatform(void) { return "default"; }

const char *fmi2GetVersion(void) { return "2.0"; }

fmi_status fmi2Reset(instance *unit) {
    ONLY_IN(ANY);
    memset(&unit->now, 0, sizeof unit->now);
    unit->now.parameters = gnc_scenario;
    unit->now.mode = INSTANTIATED;
    return FMI_OK;
}

instance *fmi2Instantiate(const char *name, int kind, const char *guid, const char *resources,
                          const fmi_callbacks *callbacks, int visible, int logging) {
    if (callbacks == NULL) return NULL;
    if (name == NULL) name = "";
    const char *problem = "there is not enough memory";
    instance *unit = NULL;
    if (kind != FMI_CO_SIMULATION)
        problem = "the unit is for co-simulation only";
    else if (guid == NULL || strcmp(guid, GUID) != 0)
        problem = "modelDescription.xml and the library come from different exports";
    else
        unit = calloc(1, sizeof *unit + strlen(name) + 1);
    if (unit == NULL) {
        tell(callbacks, name, FMI_ERROR, problem);
        return NULL;
    }
    strcpy(unit->name, name);
    unit->callbacks = *callbacks;
    unit->now.mode = INSTANTIATED;
    fmi2Reset(unit);
    return unit;
}

void fmi2FreeInstance(instance *unit) { free(unit); }

// Warnings and errors are always logged, and there is nothing else to log.
fmi_status fmi2SetDebugLogging(instance *unit, int logging, size_t count,
                               const char *const *categories) {
    ONLY_IN(ANY);
    return FMI_OK;
}

fmi_status fmi2SetupExperiment(instance *unit, int has_tolerance, double tolerance, double start_s,
                               int has_stop, double stop_s) {
    ONLY_IN(INSTANTIATED);
    if (!isfinite(start_s)) return report(unit, FMI_ERROR, "the start time is %g", start_s);
    unit->now.time_s = start_s;
    return FMI_OK;
}

fmi_status fmi2EnterInitializationMode(instance *unit) {
    ONLY_IN(INSTANTIATED);
    unit->now.mode = INITIALISING;
    return FMI_OK;
}

// The tool may have changed the rounding, or turned on traps or flush to zero.
static int in_default_arithmetic(int (*call)(snapshot *), snapshot *now) {
    fenv_t theirs;
    fegetenv(&theirs);
    fesetenv(FE_DFL_ENV);
    int result = call(now);
    fesetenv(&theirs);
    return result;
}

static int init(snapshot *now) { return gnc_init(&now->parameters, &now->state); }

static int step(snapshot *now) {
    return gnc_step(&now->parameters, &now->state, &now->sensors, &now->output);
}

// gnc_init does not say which parameter it refuses.
static fmi_status explain_refusal(const instance *unit) {
    for (const variable *v = variables; v < variables + VARIABLE_COUNT; v++) {
        double value = value_of(&unit->now, v);
        if (v->role == PARAMETER && !(v->low <= value && value <= v->high))
            return report(unit, FMI_ERROR, "%s must be from %g to %g, not %g", v->name, v->low,
                          v->high, value);
    }
    return report(unit, FMI_ERROR,
                  "the flight code refuses the parameters: each is in its range, but they do not "
                  "suit each other, as with a goal that the strategy does not take");
}

fmi_status fmi2ExitInitializationMode(instance *unit) {
    ONLY_IN(INITIALISING);
    snapshot *now = &unit->now;
    int result = in_default_arithmetic(init, now);
    now->mode = result == GNC_OK ? STEPPING : FAILED;
    if (result == GNC_BAD_PARAMETERS) return explain_refusal(unit);
    if (result != GNC_OK) return report(unit, FMI_ERROR, "gnc_init reports a fault");
    now->next_tick = fmax(0, ceil(now->time_s / now->parameters.step_s - TICK_TOLERANCE));
    return FMI_OK;
}

// Inputs hold at the communication point, so only a tick that lies there can use them. To run
// the ticks further on would give the filter an old measurement as a new one.
fmi_status fmi2DoStep(instance *unit, double from_s, double length_s, int no_going_back) {
    ONLY_IN(STEPPING);
    snapshot *now = &unit->now;
    double step_s = now->parameters.step_s;
    double from = from_s / step_s, to = (from_s + length_s) / step_s;
    if (!(isfinite(from) && length_s > 0 && to <= UINT32_MAX))
        return report(unit, FMI_ERROR, "cannot step by %g s from t = %g s: a step must be "
                      "positive, and end by t = %g s", length_s, from_s, UINT32_MAX * step_s);
    if (from < now->time_s / step_s - TICK_TOLERANCE)
        return report(unit, FMI_ERROR, "cannot step from t = %.10g s, as the unit is at %.10g s",
                      from_s, now->time_s);

    // With very short communication steps, only the point nearest to a tick counts as on it.
    double tick = round(from), tolerance = fmin(TICK_TOLERANCE, (to - from) / 2);
    double skipped = -1;
    if (tick >= now->next_tick && fabs(from - tick) <= tolerance) {
        if (tick > now->next_tick) skipped = now->next_tick;
        now->sensors.tick = (uint32_t)tick;
        if (in_default_arithmetic(step, now) != GNC_OK) {
            memset(&now->output, 0, sizeof now->output);
            now->mode = FAILED;
            return report(unit, FMI_ERROR, "gnc_step reports a fault at tick %.0f", tick);
        }
        now->next_tick = tick + 1;
    }
    if (skipped < 0 && now->next_tick < to - TICK_TOLERANCE) skipped = now->next_tick;
    now->time_s = from_s + length_s;

    if (skipped < 0 || now->has_skipped) return FMI_OK;
    now->has_skipped = true;
    return report(unit, FMI_WARNING, "tick %.0f is skipped, as no communication step begins at "
                  "t = %.10g s. Steps of %g s run every tick. Later skips are not reported",
                  skipped, skipped * step_s, step_s);
}

fmi_status fmi2Terminate(instance *unit) {
    ONLY_IN(STEPPING);
    unit->now.mode = TERMINATED;
    return FMI_OK;
}

// Saved states. A serialised one is the GUID, a snapshot, and a checksum of the two.

enum { CHECKED_SIZE = sizeof GUID + sizeof(snapshot) };
enum { SERIAL_SIZE = CHECKED_SIZE + sizeof(uint64_t) };

// 64-bit FNV-1a. The flight code trusts the counts in its state, so a damaged one must not load.
static uint64_t checksum(const char *bytes) {
    uint64_t hash = 0xCBF29CE484222325u;
    for (size_t k = 0; k < CHECKED_SIZE; k++)
        hash = (hash ^ (unsigned char)bytes[k]) * 0x100000001B3u;
    return hash;
}

static fmi_status save(const instance *unit, const void *source, snapshot **saved) {
    if (*saved == NULL) *saved = malloc(sizeof **saved);
    if (*saved == NULL) return report(unit, FMI_ERROR, "there is not enough memory");
    memcpy(*saved, source, sizeof **saved);
    return FMI_OK;
}

fmi_status fmi2GetFMUstate(instance *unit, snapshot **saved) {
    NEEDS(unit && saved);
    return save(unit, &unit->now, saved);
}

fmi_status fmi2SetFMUstate(instance *unit, const snapshot *saved) {
    NEEDS(unit && saved);
    memcpy(&unit->now, saved, sizeof *saved);
    return FMI_OK;
}

fmi_status fmi2FreeFMUstate(instance *unit, snapshot **saved) {
    if (saved != NULL) {
        free(*saved);
        *saved = NULL;
    }
    return FMI_OK;
}

fmi_status fmi2SerializedFMUstateSize(instance *unit, const snapshot *saved, size_t *size) {
    NEEDS(size);
    *size = SERIAL_SIZE;
    return FMI_OK;
}

fmi_status fmi2SerializeFMUstate(instance *unit, const snapshot *saved, char *bytes, size_t size) {
    NEEDS(saved && bytes);
    if (size < SERIAL_SIZE)
        return report(unit, FMI_ERROR, "a state takes %d bytes, not %zu", SERIAL_SIZE, size);
    memcpy(bytes, GUID, sizeof GUID);
    memcpy(bytes + sizeof GUID, saved, sizeof *saved);
    uint64_t sum = checksum(bytes);
    memcpy(bytes + CHECKED_SIZE, &sum, sizeof sum);
    return FMI_OK;
}

fmi_status fmi2DeSerializeFMUstate(instance *unit, const char *bytes, size_t size,
                                   snapshot **saved) {
    NEEDS(bytes && saved);
    if (size < SERIAL_SIZE || memcmp(bytes, GUID, sizeof GUID) != 0)
        return report(unit, FMI_ERROR, "these bytes are not a whole state of this unit");
    uint64_t sum = checksum(bytes);
    if (memcmp(bytes + CHECKED_SIZE, &sum, sizeof sum) != 0)
        return report(unit, FMI_ERROR, "the serialised state is damaged");
    *saved = NULL; // unlike fmi2GetFMUstate's, this pointer is only written, and may hold anything
    return save(unit, bytes + sizeof GUID, saved);
}

// Status. A step always ends before fmi2DoStep returns, and the unit never ends a simulation.

fmi_status fmi2GetRealStatus(instance *unit, int kind, double *value) {
    NEEDS(unit && value);
    if (kind != FMI_LAST_SUCCESSFUL_TIME) return FMI_DISCARD;
    *value = unit->now.time_s;
    return FMI_OK;
}

fmi_status fmi2GetBooleanStatus(instance *unit, int kind, int *value) {
    NEEDS(value);
    if (kind != FMI_TERMINATED) return FMI_DISCARD;
    *value = false;
    return FMI_OK;
}

fmi_status fmi2GetStatus(instance *unit, int kind, fmi_status *value) { return FMI_DISCARD; }

fmi_status fmi2GetIntegerStatus(instance *unit, int kind, int *value) { return FMI_DISCARD; }

fmi_status fmi2GetStringStatus(instance *unit, int kind, const char **value) { return FMI_DISCARD; }

// The standard wants these in the library, though the description does not offer them.

#define NOT_OFFERED return report(unit, FMI_ERROR, "the unit does not offer %s", __func__)

fmi_status fmi2CancelStep(instance *unit) { NOT_OFFERED; }

fmi_status fmi2SetRealInputDerivatives(instance *unit, const unsigned *references, size_t count,
                                       const int *orders, const double *values) {
    NOT_OFFERED;
}

fmi_status fmi2GetRealOutputDerivatives(instance *unit, const unsigned *references, size_t count,
                                        const int *orders, double *values) {
    NOT_OFFERED;
}

fmi_status fmi2GetDirectionalDerivative(instance *unit, const unsigned *unknowns,
                                        size_t unknown_count, const unsigned *knowns,
                                        size_t known_count, const double *seed, double *change) {
    NOT_OFFERED;
}
