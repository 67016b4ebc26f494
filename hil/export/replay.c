// Feeds a recorded run to gnc.o and shows the first output that differs, bit for bit.
//
//     coelliptic run dispersed --record --out flown
//     cc -std=c11 -O2 replay.c gnc.o -lm -o replay
//     ./replay flown/packets.bin
//
// Exit status: 0 the same, 1 a difference, 2 bad input.
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "gnc.h"

enum { SAME, DIFFERENT, BAD_INPUT };

// A recording is this header, text that describes the layout, the parameters, then the steps.
typedef struct {
    char magic[8];
    uint32_t format_version, text_size, parameters_size, sensors_size, output_size, unused;
    uint64_t layout;
    char release[24];
} recording_header;

typedef struct {
    gnc_sensors sensors;
    gnc_output output;
    uint64_t mark;
} recorded_step;

// Over a link, a step's output may have been lost, or nobody may know whether the step ran.
enum { ANSWERED, UNANSWERED, UNCERTAIN };

static gnc_parameters parameters;
static gnc_state state;

static int refuse(const char *path, const char *problem) {
    fprintf(stderr, "%s: %s\n", path, problem);
    return BAD_INPUT;
}

static void show_difference(const gnc_output *recorded, const gnc_output *replayed) {
#define SHOW(member)                                                                   \
    if (memcmp(&recorded->member, &replayed->member, sizeof recorded->member) != 0)    \
        printf("  %s: recorded %.17g, replayed %.17g\n", #member,                      \
               (double)recorded->member, (double)replayed->member);
    GNC_OUTPUT_FIELDS(SHOW)
#undef SHOW
}

static int fly(const char *path, FILE *file) {
    uint64_t steps = 0, compared = 0, uncertain = 0, burns = 0;
    int64_t newest = -1;
    recorded_step step;
    size_t size;
    while ((size = fread(&step, 1, sizeof step, file)) == sizeof step) {
        uint32_t tick = step.sensors.tick;
        if (tick <= newest || step.mark > UNCERTAIN) return refuse(path, "is damaged");
        gnc_output output;
        if (gnc_step(&parameters, &state, &step.sensors, &output) != GNC_OK) {
            printf("The flight code reports a fault at tick %" PRIu32 ".\n", tick);
            return DIFFERENT;
        }
        if (step.mark == ANSWERED && memcmp(&output, &step.output, sizeof output) != 0) {
            printf("First difference at tick %" PRIu32 " (t = %.10g s):\n", tick,
                   tick * parameters.step_s);
            show_difference(&step.output, &output);
            if (uncertain > 0)
                printf("%" PRIu64 " earlier steps may never have run, which may be the cause.\n",
                       uncertain);
            return DIFFERENT;
        }
        newest = tick;
        steps++;
        compared += step.mark == ANSWERED;
        uncertain += step.mark == UNCERTAIN;
        burns += output.command.label != 0;
    }
    if (ferror(file)) return refuse(path, strerror(errno));
    if (compared == 0) return refuse(path, "holds no step to compare");
    if (size % sizeof step != 0) printf("The recording is cut short within its last step.\n");
    printf("Identical on %s: %" PRIu64 " steps, %" PRIu64 " compared, %" PRIu64 " burns.\n",
           GNC_TARGET, steps, compared, burns);
    return SAME;
}

static int replay(const char *path, FILE *file) {
    recording_header header;
    if (fread(&header, sizeof header, 1, file) != 1 || memcmp(header.magic, "COELLREC", 8) != 0)
        return refuse(path, "is not the packets.bin of `coelliptic run --record`");
    int known = header.layout == GNC_RECORD_LAYOUT || header.layout == GNC_FIRST_LAYOUT;
    if (header.format_version != 1 || !known || header.parameters_size > sizeof parameters)
        return refuse(path, "was recorded by a release with other layouts than " GNC_VERSION);
    // Parameters that the recording lacks stay zero.
    if (fseek(file, (long)header.text_size, SEEK_CUR) != 0 ||
        fread(&parameters, header.parameters_size, 1, file) != 1)
        return refuse(path, "ends before its parameters");
    if (gnc_init(&parameters, &state) != GNC_OK)
        return refuse(path, "holds parameters that the flight code refuses");
    return fly(path, file);
}

int main(int argc, char **argv) {
    if (argc != 2) return refuse("usage", "replay FOLDER/packets.bin");
    if (gnc_interface_id() != GNC_INTERFACE_ID) return refuse("gnc.h", "does not match gnc.o");
    FILE *file = fopen(argv[1], "rb");
    if (file == NULL) return refuse(argv[1], strerror(errno));
    int status = replay(argv[1], file);
    fclose(file);
    return status;
}
