/* The table's side of airbench's native protocol (docs/protocol.md). C99, with no heap, clock or I/O.
 *
 * In the main loop: give each byte from the host to airbench_receive, call airbench_poll, and send what
 * airbench_transmit returns while the port has room. Nothing blocks, so a stuck port cannot delay the timeout.
 * `now` is a clock in microseconds that wraps at 2^32, like Arduino's micros(). Call nothing from an interrupt.
 */
#ifndef AIRBENCH_TABLE_H
#define AIRBENCH_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define AIRBENCH_MAX_DEVICES 40
#define AIRBENCH_MAX_CHANNELS 6
#define AIRBENCH_MAX_NAME 16

/* Buffer sizes that are always enough for a table with this many devices. */
#define AIRBENCH_INPUT_SIZE(devices) (19 + 4 * (devices))
#define AIRBENCH_OUTPUT_SIZE(devices) (24 + 26 * (devices))

enum airbench_kind {
    AIRBENCH_CURRENT_WHEEL = 1,
    AIRBENCH_COIL = 2,
    AIRBENCH_TORQUE_WHEEL = 3,
    AIRBENCH_SPEED_WHEEL = 4,
    AIRBENCH_CAGE = 5,
    AIRBENCH_GYRO = 16,
    AIRBENCH_MAGNETOMETER = 17,
    AIRBENCH_SUN_SENSOR = 18,
    AIRBENCH_PHOTODIODE = 19,
    AIRBENCH_ACCELEROMETER = 20,
    AIRBENCH_ENCODER = 21,
    AIRBENCH_TRACKER = 22,
    AIRBENCH_GNSS = 23,
    AIRBENCH_BATTERY = 32,
    AIRBENCH_THERMOMETER = 33
};

typedef struct {
    uint8_t kind;
    uint8_t channels;
    float limit; /* the largest command to apply; 0 for a sensor */
    const char *name;
} airbench_device;

typedef struct {
    uint32_t taken; /* when it was measured; preset to `now` */
    union {
        float value;    /* SI */
        uint32_t angle; /* a gyro's: see airbench_angle */
    } channel[AIRBENCH_MAX_CHANNELS];
} airbench_sample;

typedef struct {
    const airbench_device *devices;
    uint8_t count;
    uint32_t shortest_period_us;
    uint16_t longest_timeout_ms;
    /* Sets an actuator, by its index in `devices`. `value` is within the limit, and 0 when off.
     * Off means unpowered: a speed wheel must coast, not brake to zero. */
    void (*drive)(uint8_t device, bool on, float value);
    /* Fills in a new, valid reading, or returns false. */
    bool (*read)(uint8_t device, airbench_sample *sample);
    uint8_t *input;
    size_t input_size;
    uint8_t *output;
    size_t output_size;
} airbench_config;

/* `session`, `driving` and `expired` may be read, say for a lamp. The rest is private. */
typedef struct {
    const airbench_config *config;
    uint16_t session;
    bool driving, expired;

    uint32_t period_us, period_start;
    uint16_t timeout_ms, sequence;
    bool hello_due;

    uint32_t accepted_at;
    uint16_t ack;
    /* Flags, because a difference of times would look young again each time that the clock wraps. */
    bool within_timeout, ack_has_age;

    size_t input_length;
    uint8_t input_run; /* bytes left in this COBS block */
    bool input_owes_zero, input_too_long;

    size_t output_length, output_at;
    uint8_t output_run, output_stage;
    bool output_skips_zero;
} airbench_table;

/* Turns every actuator off. `config` must outlive the table. Returns false if a device is not valid or a buffer
 * is too small; the table then stays silent and drives nothing. */
bool airbench_init(airbench_table *table, const airbench_config *config, uint32_t now);

void airbench_receive(airbench_table *table, uint8_t byte, uint32_t now);

/* Enforces the timeout and takes telemetry. A cut is as late as this call is. */
void airbench_poll(airbench_table *table, uint32_t now);

/* The next byte for the host, or -1. */
int airbench_transmit(airbench_table *table);

/* Cuts every drive and ends the session, as the host's stop does: for a stop button or a fault. */
void airbench_stop(airbench_table *table);

/* A gyro's accumulated angle. Start it at zero, and report `counts`. A float total would stop resolving small
 * turns as it grew. */
typedef struct {
    uint32_t counts; /* of 1e-7 rad, wrapping */
    float remainder;
} airbench_angle;

/* Returns false, and adds nothing, unless the turn is finite and under 200 rad. */
bool airbench_angle_add(airbench_angle *angle, float radians);

#ifdef __cplusplus
}
#endif

#endif
