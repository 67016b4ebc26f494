// A program written against the released gnc.h. It names all that the header declared, and flies
// the exported scenario, pn_e03, in a two-body world of its own. It prints what went wrong.
//
// It relies on no size, as the state and the stack may change and the records may grow.
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "gnc.h"
#include "gnc_parameters.h"

#if !defined GNC_H || !defined GNC_PARAMETERS_H
#error "an include guard has another name"
#endif

#define NUMBER(name, value) _Static_assert(name == value, #name " was " #value)

_Static_assert(sizeof(enum gnc_result) > 0, "gnc_result");
NUMBER(GNC_OK, 0);
NUMBER(GNC_BAD_PARAMETERS, 1);
NUMBER(GNC_FAULT, 2);

_Static_assert(sizeof(enum gnc_strategy) > 0, "gnc_strategy");
NUMBER(GNC_STRATEGY_COAST, 0);
NUMBER(GNC_STRATEGY_DRIFT, 1);
NUMBER(GNC_STRATEGY_OUT_OF_PLANE, 2);
NUMBER(GNC_STRATEGY_COTANGENTIAL, 3);
NUMBER(GNC_STRATEGY_N_IMPULSE, 4);
NUMBER(GNC_STRATEGY_OPTIMAL, 5);

_Static_assert(sizeof(enum gnc_goal) > 0, "gnc_goal");
NUMBER(GNC_GOAL_NONE, 0);
NUMBER(GNC_GOAL_STATE, 1);
NUMBER(GNC_GOAL_RELATIVE_ORBIT, 2);
NUMBER(GNC_GOAL_ORBIT, 3);

_Static_assert(sizeof(enum gnc_start_rule) > 0, "gnc_start_rule");
NUMBER(GNC_START_BEST, 0);
NUMBER(GNC_START_GIVEN, 1);
NUMBER(GNC_START_EQUAL_BURNS, 2);
NUMBER(GNC_START_LEAST_ECCENTRICITY, 3);

_Static_assert(sizeof(enum gnc_frame) > 0, "gnc_frame");
NUMBER(GNC_FRAME_TAN, 0);
NUMBER(GNC_FRAME_LVLH, 1);
NUMBER(GNC_FRAME_RTN, 2);

_Static_assert(sizeof(enum gnc_sensor_flag) > 0, "gnc_sensor_flag");
NUMBER(GNC_HAS_GNSS, 1);
NUMBER(GNC_HAS_BEARING, 2);
NUMBER(GNC_HAS_RANGE, 4);
NUMBER(GNC_HAS_RELATIVE_VELOCITY, 8);
NUMBER(GNC_FIRING, 16);

_Static_assert(sizeof(enum gnc_burn_family) > 0, "gnc_burn_family");
NUMBER(GNC_BURN_MAIN, 1);
NUMBER(GNC_BURN_TRIM, 2);
NUMBER(GNC_BURN_HOLD, 3);
NUMBER(GNC_BURN_AVOID, 4);

_Static_assert(sizeof(enum gnc_phase) > 0, "gnc_phase");
NUMBER(GNC_PHASE_COAST, 0);
NUMBER(GNC_PHASE_M1, 1);
NUMBER(GNC_PHASE_M2, 2);
NUMBER(GNC_PHASE_M3, 3);
NUMBER(GNC_PHASE_M4, 4);
NUMBER(GNC_PHASE_M5, 5);
NUMBER(GNC_PHASE_TRANSFER, 6);
NUMBER(GNC_PHASE_APPROACH, 7);
NUMBER(GNC_PHASE_HOLD, 8);
NUMBER(GNC_PHASE_AVOID, 9);
NUMBER(GNC_PHASE_ARRIVED, 10);
NUMBER(GNC_PHASE_ABORTED, 11);

_Static_assert(sizeof(enum gnc_status) > 0, "gnc_status");
NUMBER(GNC_STATUS_OK, 0);
NUMBER(GNC_STATUS_WORKING, 1);
NUMBER(GNC_STATUS_DRIFTING_AWAY, 2);
NUMBER(GNC_STATUS_TOO_CLOSE, 3);
NUMBER(GNC_STATUS_NO_CONNECTION, 4);
NUMBER(GNC_STATUS_UNREACHABLE, 5);
NUMBER(GNC_STATUS_BURN_TOO_LARGE, 6);
NUMBER(GNC_STATUS_TOO_MANY_BURNS, 7);
NUMBER(GNC_STATUS_NOT_COPLANAR, 8);
NUMBER(GNC_STATUS_FORBIDDEN_START, 9);
NUMBER(GNC_STATUS_NOT_CONVERGED, 10);
NUMBER(GNC_STATUS_NO_SAFE_PLAN, 11);
NUMBER(GNC_STATUS_BURN_VETOED, 12);
NUMBER(GNC_STATUS_UNSAFE_COAST, 13);
NUMBER(GNC_STATUS_THRUSTERS_FAILED, 14);
NUMBER(GNC_STATUS_NO_NAVIGATION, 15);

_Static_assert(sizeof(enum gnc_event) > 0, "gnc_event");
NUMBER(GNC_EVENT_PLANNED, 1);
NUMBER(GNC_EVENT_REPLANNED, 2);
NUMBER(GNC_EVENT_BURN_COMMANDED, 4);
NUMBER(GNC_EVENT_BURN_ENDED, 8);
NUMBER(GNC_EVENT_BURN_MISSED, 16);
NUMBER(GNC_EVENT_BURN_OFF_NOMINAL, 32);
NUMBER(GNC_EVENT_BURN_HELD, 64);
NUMBER(GNC_EVENT_BURN_VETOED, 128);
NUMBER(GNC_EVENT_COAST_UNSAFE, 256);
NUMBER(GNC_EVENT_MEASUREMENT_REJECTED, 512);
NUMBER(GNC_EVENT_FILTER_RESET, 1024);
NUMBER(GNC_EVENT_ARRIVED, 2048);
NUMBER(GNC_EVENT_ABORTED, 4096);

#define PARAMETERS(X) \
    X(gnc_parameters, mu_m3_s2, double, 0) \
    X(gnc_parameters, radius_m, double, 8) \
    X(gnc_parameters, j2, double, 16) \
    X(gnc_parameters, drag_m_s2, double, 24) \
    X(gnc_parameters, solar_m_s2, double, 32) \
    X(gnc_parameters, a_m, double, 40) \
    X(gnc_parameters, e, double, 48) \
    X(gnc_parameters, mean_motion_rad_s, double, 56) \
    X(gnc_parameters, mean_anomaly_rad, double, 64) \
    X(gnc_parameters, periapsis, double[3], 72) \
    X(gnc_parameters, normal, double[3], 96) \
    X(gnc_parameters, apse_rate_rad_s, double, 120) \
    X(gnc_parameters, node_rate_rad_s, double, 128) \
    X(gnc_parameters, own_state, double[6], 136) \
    X(gnc_parameters, relative_state, double[6], 184) \
    X(gnc_parameters, c_sigma_m, double[6], 232) \
    X(gnc_parameters, goal, int64_t, 280) \
    X(gnc_parameters, goal_c_m, double[6], 288) \
    X(gnc_parameters, goal_anomaly_rad, double, 336) \
    X(gnc_parameters, goal_state, double[6], 344) \
    X(gnc_parameters, goal_frame, int64_t, 392) \
    X(gnc_parameters, hold_orbits, int64_t, 400) \
    X(gnc_parameters, strategy, int64_t, 408) \
    X(gnc_parameters, refine, int64_t, 416) \
    X(gnc_parameters, step_s, double, 424) \
    X(gnc_parameters, first_burn_s, double, 432) \
    X(gnc_parameters, drift_orbits, int64_t, 440) \
    X(gnc_parameters, impulses, int64_t, 448) \
    X(gnc_parameters, revolutions, int64_t, 456) \
    X(gnc_parameters, start_rule, int64_t, 464) \
    X(gnc_parameters, start_anomaly_rad, double, 472) \
    X(gnc_parameters, own_periapsis, double[3], 480) \
    X(gnc_parameters, max_burn_m_s, double, 504) \
    X(gnc_parameters, dead_band_m, double, 512) \
    X(gnc_parameters, forbidden_count, int64_t, 520) \
    X(gnc_parameters, forbidden_s, double[16], 528) \
    X(gnc_parameters, keep_out_m, double, 656) \
    X(gnc_parameters, horizon_s, double, 664) \
    X(gnc_parameters, sigma_multiple, double, 672) \
    X(gnc_parameters, acceleration_m_s2, double, 680) \
    X(gnc_parameters, exhaust_speed_m_s, double, 688) \
    X(gnc_parameters, min_burn_m_s, double, 696) \
    X(gnc_parameters, magnitude_sigma, double, 704) \
    X(gnc_parameters, pointing_sigma_rad, double, 712) \
    X(gnc_parameters, perfect_sensors, int64_t, 720) \
    X(gnc_parameters, bearing_sigma_rad, double, 728) \
    X(gnc_parameters, bearing_bias_rad, double, 736) \
    X(gnc_parameters, range_sigma, double, 744) \
    X(gnc_parameters, range_bias, double, 752) \
    X(gnc_parameters, gnss_position_sigma_m, double, 760) \
    X(gnc_parameters, gnss_velocity_sigma_m_s, double, 768)

#define SENSORS(X) \
    X(gnc_sensors, tick, uint32_t, 0) \
    X(gnc_sensors, flags, uint32_t, 4) \
    X(gnc_sensors, own_state, double[6], 8) \
    X(gnc_sensors, bearing, double[3], 56) \
    X(gnc_sensors, range_m, double, 80) \
    X(gnc_sensors, relative_velocity_m_s, double[3], 88) \
    X(gnc_sensors, fired_m_s, double[3], 112) \
    X(gnc_sensors, fired_at_s, double, 136)

#define COMMAND(X) \
    X(gnc_command, tick, uint32_t, 0) \
    X(gnc_command, label, uint32_t, 4) \
    X(gnc_command, start_s, double, 8) \
    X(gnc_command, dv_m_s, double[3], 16)

#define TELEMETRY(X) \
    X(gnc_telemetry, phase, uint16_t, 0) \
    X(gnc_telemetry, status, uint16_t, 2) \
    X(gnc_telemetry, events, uint32_t, 4) \
    X(gnc_telemetry, clearance_m, double, 8) \
    X(gnc_telemetry, arrival_s, double, 16) \
    X(gnc_telemetry, relative_position_m, double[3], 24) \
    X(gnc_telemetry, sigma_tan_m, float[3], 48) \
    X(gnc_telemetry, rejected, uint32_t, 60)

#define IS(member, type) _Generic(&(member), __typeof__(type) *: 1, default: 0)
#define FIELD(record, field, type, offset)                                                 \
    _Static_assert(IS(((struct record *)0)->field, type), #field " was " #type);           \
    _Static_assert(offsetof(record, field) == offset, #field " was at offset " #offset);
PARAMETERS(FIELD)
SENSORS(FIELD)
COMMAND(FIELD)
TELEMETRY(FIELD)
_Static_assert(IS(((struct gnc_output *)0)->command, gnc_command), "command");
_Static_assert(IS(((struct gnc_output *)0)->telemetry, gnc_telemetry), "telemetry");

NUMBER(GNC_BURN_FAMILY(0x04321765u), 4);
NUMBER(GNC_BURN_RETRY(0x04321765u), 3);
NUMBER(GNC_BURN_PIECE(0x04321765u), 0x21);
NUMBER(GNC_BURN_NUMBER(0x04321765u), 0x765);

#if GNC_INIT_STACK_BYTES <= 0 || GNC_STEP_STACK_BYTES <= 0 || GNC_RECORD_LAYOUT == 0
#error "these were numbers that the preprocessor can read"
#endif

static int failures;

static void expect(int holds, const char *what) {
    if (!holds && failures++ < 10) printf("not true: %s\n", what);
}
#define EXPECT(condition) expect(condition, #condition)

// The example of docs/export.md.
static gnc_state state;

int start(void) {
    if (gnc_interface_id() != GNC_INTERFACE_ID) return -1; // gnc.h is of another export
    return gnc_init(&gnc_scenario, &state);
}

// Called every gnc_scenario.step_s seconds.
int frame(const gnc_sensors *sensors, gnc_output *output) {
    return gnc_step(&gnc_scenario, &state, sensors, output);
}

// A program that fills in its own parameters leaves any later ones zero.
static gnc_parameters own;
static struct gnc_state own_state;

static int own_frame(const gnc_sensors *sensors, gnc_output *output) {
    return gnc_step(&own, &own_state, sensors, output);
}

static double norm(const double *v) { return sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]); }

// Fourth-order Runge-Kutta on a position and a velocity.
static void coast(double *x, double dt) {
    static const double ahead[4] = {0, 0.5, 0.5, 1}, weight[4] = {1, 2, 2, 1};
    double rate[6] = {0}, sum[6] = {0}, y[6];
    for (int stage = 0; stage < 4; stage++) {
        for (int k = 0; k < 6; k++) y[k] = x[k] + ahead[stage] * dt * rate[k];
        double pull = -gnc_scenario.mu_m3_s2 / pow(norm(y), 3);
        for (int k = 0; k < 6; k++) {
            rate[k] = k < 3 ? y[k + 3] : pull * y[k - 3];
            sum[k] += weight[stage] * rate[k];
        }
    }
    for (int k = 0; k < 6; k++) x[k] += dt * sum[k] / 6;
}

static void fly(int (*step)(const gnc_sensors *, gnc_output *)) {
    const double step_s = gnc_scenario.step_s, goal[3] = {-80, -43.3, -25};
    double chaser[6], target[6], relative[6];
    for (int k = 0; k < 6; k++) {
        chaser[k] = gnc_scenario.own_state[k];
        target[k] = chaser[k] - gnc_scenario.relative_state[k];
    }
    gnc_sensors sensors = {0};
    gnc_output output = {0};
    const gnc_command *command = &output.command;
    const gnc_telemetry *telemetry = &output.telemetry;
    uint32_t events = 0, main_burns = 0;
    sensors.flags = GNC_HAS_GNSS | GNC_HAS_BEARING | GNC_HAS_RANGE | GNC_HAS_RELATIVE_VELOCITY;
    for (; sensors.tick < 1000000; sensors.tick++) {
        for (int k = 0; k < 6; k++) {
            sensors.own_state[k] = chaser[k];
            relative[k] = chaser[k] - target[k];
        }
        sensors.range_m = norm(relative);
        for (int k = 0; k < 3; k++) {
            sensors.bearing[k] = -relative[k] / sensors.range_m;
            sensors.relative_velocity_m_s[k] = relative[k + 3];
        }
        EXPECT(step(&sensors, &output) == GNC_OK);
        EXPECT(command->tick == sensors.tick);
        EXPECT(fabs(telemetry->relative_position_m[0] - relative[0]) < 0.01);
        EXPECT(telemetry->clearance_m <= sensors.range_m);
        events |= telemetry->events;
        if (telemetry->phase == GNC_PHASE_ARRIVED || failures > 0) break;

        double wait_s = command->label ? command->start_s - sensors.tick * step_s : 0;
        coast(chaser, wait_s);
        if (command->label) {
            main_burns += GNC_BURN_FAMILY(command->label) == GNC_BURN_MAIN;
            sensors.fired_at_s = command->start_s;
            for (int k = 0; k < 3; k++) {
                chaser[k + 3] += command->dv_m_s[k];
                sensors.fired_m_s[k] += command->dv_m_s[k];
            }
        }
        coast(chaser, step_s - wait_s);
        coast(target, step_s);
    }
    EXPECT(telemetry->phase == GNC_PHASE_ARRIVED && telemetry->status == GNC_STATUS_OK);
    EXPECT(fabs(telemetry->arrival_s - sensors.tick * step_s) <= 2 * step_s);
    EXPECT(fabs(sensors.range_m - norm(goal)) < 0.5);
    EXPECT(main_burns > 0 && events & GNC_EVENT_BURN_COMMANDED && events & GNC_EVENT_ARRIVED);
    EXPECT(telemetry->rejected == 0 && telemetry->sigma_tan_m[0] < 0.01f);

    int numbers = 0;
#define COUNT(member) numbers += !isnan((double)output.member);
    GNC_OUTPUT_FIELDS(COUNT)
    EXPECT(numbers >= 18);
}

int main(void) {
    printf("coelliptic " GNC_VERSION " for " GNC_TARGET "\n");
    EXPECT(start() == GNC_OK);
    fly(frame);

    static gnc_parameters uploaded;
    FILE *file = fopen("gnc_parameters.bin", "rb");
    EXPECT(file != NULL && fread(&uploaded, sizeof uploaded, 1, file) == 1 && fclose(file) == 0);
#define COPY(record, field, type, offset)                               \
    memcpy(&own.field, &uploaded.field, sizeof own.field);              \
    EXPECT(memcmp(&own.field, &gnc_scenario.field, sizeof own.field) == 0);
    PARAMETERS(COPY)
    int result = gnc_init(&own, &own_state);
    EXPECT(result == GNC_OK);
    if (result == GNC_OK) fly(own_frame);

    own.e = -1;
    EXPECT(gnc_init(&own, &own_state) == GNC_BAD_PARAMETERS);
    return failures > 0;
}
