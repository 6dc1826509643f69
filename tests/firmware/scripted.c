/* The firmware library on a scripted clock. The table is that of the examples in docs/protocol.md; with an
 * argument it is the largest possible, and its readings have no zero byte.
 *
 * Each line in is a time in microseconds and the bytes received, in hex.
 * Each line out is the wheel's current or `off`, and the bytes sent. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "airbench_table.h"

static bool wheel_on;
static float current;

static void drive(uint8_t device, bool on, float value) {
    if (device != 0) abort();
    wheel_on = on;
    current = value;
}

static bool read_example(uint8_t device, airbench_sample *sample) {
    if (device == 0) {
        sample->channel[0].value = 100;
        sample->channel[1].value = current;
    } else {
        airbench_angle angle = {0, 0};
        airbench_angle_add(&angle, -0.01f);
        sample->channel[0].angle = angle.counts;
        sample->taken -= 2000;
    }
    return true;
}

static bool read_largest(uint8_t device, airbench_sample *sample) {
    memset(sample->channel, device + 1, sizeof sample->channel);
    sample->taken -= 0x0101 * 100;
    return true;
}

int main(int argc, char **argv) {
    airbench_device devices[AIRBENCH_MAX_DEVICES] = {{AIRBENCH_CURRENT_WHEEL, 2, 2.2f, "z"},
                                                     {AIRBENCH_GYRO, 1, 0, "gyro"}};
    airbench_config config = {devices, 2, 10000, 1000, drive, read_example, NULL, 0, NULL, 0};
    if (argc > 1) {
        config.count = AIRBENCH_MAX_DEVICES;
        config.read = read_largest;
        for (int i = 0; i < config.count; i++) devices[i] = (airbench_device){AIRBENCH_GNSS, 6, 0, argv[1]};
    }
    /* On the heap, where a sanitizer sees each end. */
    config.input = malloc(config.input_size = AIRBENCH_INPUT_SIZE(config.count));
    config.output = malloc(config.output_size = AIRBENCH_OUTPUT_SIZE(config.count));

    static char line[1 << 16];
    airbench_table table;
    for (bool started = false; fgets(line, sizeof line, stdin); started = true) {
        char *at, *end;
        uint32_t now = (uint32_t)strtoul(line, &at, 10);
        if (!started) airbench_init(&table, &config, now);
        for (unsigned long byte; byte = strtoul(at, &end, 16), end != at; at = end) {
            airbench_receive(&table, (uint8_t)byte, now);
        }
        airbench_poll(&table, now);
        if (wheel_on) {
            printf("%g", current);
        } else {
            printf("off");
        }
        for (int next; (next = airbench_transmit(&table)) >= 0;) printf(" %02X", (unsigned)next);
        putchar('\n');
    }
    free(config.input);
    free(config.output);
    return 0;
}
