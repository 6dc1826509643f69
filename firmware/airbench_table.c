/* `int` may have 16 bits and `double` 32, so every wide value is cast before it is shifted or multiplied. */
#include "airbench_table.h"

#include <string.h>

typedef char float_has_32_bits[sizeof(float) == 4 ? 1 : -1];

enum { VERSION = 1 };
enum { CONNECT = 1, HELLO, TELEMETRY, COMMAND, STOP };
/* Bytes of each payload before its mask or devices, with the version and type. */
enum { STOP_SIZE = 2, CONNECT_SIZE = 10, COMMAND_HEAD = 10, HELLO_HEAD = 11, TELEMETRY_HEAD = 15, CRC_SIZE = 4 };
enum { IDLE, OPENING, BODY };
enum { LONGEST_RUN = 254 };

#define IDLE_PERIOD_US UINT32_C(100000)
#define AGE_UNIT_US UINT32_C(100)
#define NO_AGE UINT16_C(0xFFFF)

/* ---- Bytes ---- */

static uint16_t get16(const uint8_t *at) { return (uint16_t)(at[0] | (uint16_t)at[1] << 8); }

static uint32_t get32(const uint8_t *at) { return get16(at) | (uint32_t)get16(at + 2) << 16; }

static void put8(airbench_table *table, uint8_t value) { table->config->output[table->output_length++] = value; }

static void put16(airbench_table *table, uint16_t value) {
    put8(table, (uint8_t)value);
    put8(table, (uint8_t)(value >> 8));
}

static void put32(airbench_table *table, uint32_t value) {
    put16(table, (uint16_t)value);
    put16(table, (uint16_t)(value >> 16));
}

static uint32_t bits_of(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* By the bits, since -ffast-math removes isfinite(). */
static bool is_finite(uint32_t bits) { return (bits & UINT32_C(0x7F800000)) != UINT32_C(0x7F800000); }

static uint32_t crc32(const uint8_t *bytes, size_t length) {
    uint32_t crc = UINT32_C(0xFFFFFFFF);
    while (length--) {
        crc ^= *bytes++;
        for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ UINT32_C(0xEDB88320) : crc >> 1;
    }
    return ~crc;
}

static size_t mask_size(const airbench_config *config) { return (config->count + 7u) / 8; }

static bool has_bit(const uint8_t *mask, uint8_t index) { return mask[index / 8] >> index % 8 & 1; }

/* ---- Drives ---- */

static bool is_actuator(const airbench_device *device) {
    return device->kind >= AIRBENCH_CURRENT_WHEEL && device->kind <= AIRBENCH_CAGE;
}

static uint32_t timeout_us(const airbench_table *table) { return (uint32_t)table->timeout_ms * 1000; }

static void cut(airbench_table *table) {
    const airbench_config *config = table->config;
    for (uint8_t i = 0; i < config->count; i++) {
        if (is_actuator(&config->devices[i])) config->drive(i, false, 0);
    }
    table->driving = false;
}

static void begin_session(airbench_table *table, uint16_t session) {
    cut(table);
    table->session = session;
    table->ack = 0;
    table->expired = table->within_timeout = table->ack_has_age = false;
}

static void watch_clock(airbench_table *table, uint32_t now) {
    uint32_t silence = now - table->accepted_at;
    if (silence >= NO_AGE * AGE_UNIT_US) table->ack_has_age = false;
    if (silence > timeout_us(table)) table->within_timeout = false;
    if (table->driving && !table->within_timeout) {
        cut(table);
        table->expired = true;
    }
}

void airbench_stop(airbench_table *table) {
    if (table->config) begin_session(table, 0);
}

/* ---- From the host ---- */

static void on_connect(airbench_table *table, const uint8_t *payload) {
    const airbench_config *config = table->config;
    uint16_t session = get16(payload + 2), timeout = get16(payload + 8);
    uint32_t period = get32(payload + 4);
    if (session == 0) return;
    table->hello_due = true;
    if (session == table->session) return;
    begin_session(table, session);
    table->period_us = period > config->shortest_period_us ? period : config->shortest_period_us;
    table->timeout_ms = timeout < config->longest_timeout_ms ? timeout : config->longest_timeout_ms;
}

/* Whether the mask names only actuators, and exactly one finite value follows for each. */
static bool is_well_formed(const airbench_config *config, const uint8_t *payload, size_t length) {
    size_t at = COMMAND_HEAD + mask_size(config);
    if (length < at) return false;
    for (uint8_t i = 0; i < 8 * mask_size(config); i++) {
        if (!has_bit(payload + COMMAND_HEAD, i)) continue;
        if (i >= config->count || !is_actuator(&config->devices[i])) return false;
        if (length < at + 4 || !is_finite(get32(payload + at))) return false;
        at += 4;
    }
    return at == length;
}

static void on_command(airbench_table *table, const uint8_t *payload, size_t length, uint32_t now) {
    const airbench_config *config = table->config;
    if (!is_well_formed(config, payload, length)) return;
    if (table->session == 0 || get16(payload + 2) != table->session) return;

    /* A command that is read late must not undo a timeout that has already passed. */
    watch_clock(table, now);
    uint16_t sequence = get16(payload + 4), ahead = (uint16_t)(sequence - table->ack);
    if (table->within_timeout && (ahead == 0 || ahead >= 0x8000u)) return;
    const uint8_t *values = payload + COMMAND_HEAD + mask_size(config);
    bool drives = values != payload + length;
    if (drives && (table->expired || (uint32_t)(now - get32(payload + 6)) > timeout_us(table))) return;

    for (uint8_t i = 0; i < config->count; i++) {
        if (has_bit(payload + COMMAND_HEAD, i)) {
            float value, limit = config->devices[i].limit;
            uint32_t bits = get32(values);
            values += 4;
            memcpy(&value, &bits, sizeof value);
            config->drive(i, true, value > limit ? limit : value < -limit ? -limit : value);
        } else if (is_actuator(&config->devices[i])) {
            config->drive(i, false, 0);
        }
    }
    table->driving = drives;
    table->expired = false;
    table->ack = sequence;
    table->accepted_at = now;
    table->within_timeout = table->ack_has_age = true;
}

static void on_frame(airbench_table *table, uint32_t now) {
    const uint8_t *payload = table->config->input;
    if (table->input_length < STOP_SIZE + CRC_SIZE) return;
    size_t length = table->input_length - CRC_SIZE;
    if (crc32(payload, length) != get32(payload + length) || payload[0] != VERSION) return;
    if (payload[1] == CONNECT && length == CONNECT_SIZE) on_connect(table, payload);
    if (payload[1] == COMMAND) on_command(table, payload, length, now);
    if (payload[1] == STOP && length == STOP_SIZE) airbench_stop(table);
}

static void keep(airbench_table *table, uint8_t byte) {
    if (table->input_length < table->config->input_size) {
        table->config->input[table->input_length++] = byte;
    } else {
        table->input_too_long = true;
    }
}

/* Undoes COBS (Cheshire and Baker 1999) as the bytes come. */
void airbench_receive(airbench_table *table, uint8_t byte, uint32_t now) {
    if (!table->config) return;
    if (byte == 0) {
        if (table->input_run == 0 && !table->input_too_long) on_frame(table, now);
        table->input_length = table->input_run = 0;
        table->input_owes_zero = table->input_too_long = false;
    } else if (table->input_run > 0) {
        keep(table, byte);
        table->input_run--;
    } else {
        if (table->input_owes_zero) keep(table, 0);
        table->input_run = (uint8_t)(byte - 1);
        table->input_owes_zero = table->input_run < LONGEST_RUN;
    }
}

/* ---- To the host ---- */

static uint16_t age(uint32_t now, uint32_t then) {
    uint32_t units = (uint32_t)(now - then) / AGE_UNIT_US;
    return units < NO_AGE ? (uint16_t)units : NO_AGE;
}

static void begin_frame(airbench_table *table, uint8_t type) {
    table->output_length = table->output_at = 0;
    put8(table, VERSION);
    put8(table, type);
    put16(table, table->session);
}

static void end_frame(airbench_table *table) {
    put32(table, crc32(table->config->output, table->output_length));
    table->output_stage = OPENING;
}

static void write_hello(airbench_table *table) {
    const airbench_config *config = table->config;
    begin_frame(table, HELLO);
    put32(table, table->period_us);
    put16(table, table->timeout_ms);
    put8(table, config->count);
    for (uint8_t i = 0; i < config->count; i++) {
        const airbench_device *device = &config->devices[i];
        put8(table, device->kind);
        put8(table, device->channels);
        put32(table, bits_of(device->limit));
        put8(table, (uint8_t)strlen(device->name));
        for (const char *letter = device->name; *letter; letter++) put8(table, (uint8_t)*letter);
    }
    end_frame(table);
}

static void write_telemetry(airbench_table *table, uint32_t now) {
    const airbench_config *config = table->config;
    begin_frame(table, TELEMETRY);
    put16(table, ++table->sequence);
    put32(table, now);
    put16(table, table->ack);
    put16(table, table->ack_has_age ? age(now, table->accepted_at) : NO_AGE);
    put8(table, (uint8_t)(table->driving | table->expired << 1));
    for (size_t i = 0; i < mask_size(config); i++) put8(table, 0);
    for (uint8_t i = 0; i < config->count; i++) {
        airbench_sample sample;
        memset(&sample, 0, sizeof sample);
        sample.taken = now;
        if (!config->read(i, &sample)) continue;
        uint8_t *mask = &config->output[TELEMETRY_HEAD + i / 8];
        *mask = (uint8_t)(*mask | 1u << i % 8);
        /* A reading stamped inside read() is a little later than `now`. */
        bool just_taken = (uint32_t)(sample.taken - now) < UINT32_C(1000000);
        put16(table, just_taken ? 0 : age(now, sample.taken));
        /* `angle` also gives the bits of `value`. */
        for (uint8_t c = 0; c < config->devices[i].channels; c++) put32(table, sample.channel[c].angle);
    }
    end_frame(table);
}

void airbench_poll(airbench_table *table, uint32_t now) {
    if (!table->config) return;
    watch_clock(table, now);
    if (table->output_stage != IDLE) return;
    uint32_t elapsed = now - table->period_start;
    if (table->hello_due) {
        table->hello_due = false;
        write_hello(table);
    } else if (elapsed >= table->period_us) {
        /* Keeps the phase, and skips missed periods rather than send a burst. */
        table->period_start = now - elapsed % table->period_us;
        write_telemetry(table, now);
    }
}

/* Does COBS as the bytes leave, so one buffer is enough. The frame counts as ending in a zero that is not sent. */
int airbench_transmit(airbench_table *table) {
    if (table->output_stage == IDLE) return -1;
    if (table->output_stage == OPENING) {
        table->output_stage = BODY;
        table->output_skips_zero = false;
        return 0;
    }
    const uint8_t *bytes = table->config->output;
    if (table->output_run > 0) {
        table->output_run--;
        return bytes[table->output_at++];
    }
    if (table->output_skips_zero && table->output_at++ == table->output_length) {
        table->output_stage = IDLE;
        return 0;
    }
    size_t end = table->output_at;
    while (end < table->output_length && bytes[end] != 0 && end - table->output_at < LONGEST_RUN) end++;
    table->output_run = (uint8_t)(end - table->output_at);
    table->output_skips_zero = table->output_run < LONGEST_RUN;
    return table->output_run + 1;
}

/* ---- Set-up ---- */

static bool is_valid(const airbench_config *config) {
    if (!config->devices || !config->drive || !config->read || !config->input || !config->output) return false;
    if (config->count > AIRBENCH_MAX_DEVICES || config->shortest_period_us == 0) return false;
    size_t hello = HELLO_HEAD, telemetry = TELEMETRY_HEAD + mask_size(config);
    size_t command = COMMAND_HEAD + mask_size(config);
    for (uint8_t i = 0; i < config->count; i++) {
        const airbench_device *device = &config->devices[i];
        if (!device->name || strlen(device->name) > AIRBENCH_MAX_NAME) return false;
        if (device->channels == 0 || device->channels > AIRBENCH_MAX_CHANNELS) return false;
        if (!is_finite(bits_of(device->limit)) || device->limit < 0) return false;
        hello += 7 + strlen(device->name);
        telemetry += 2 + 4u * device->channels;
        if (is_actuator(device)) command += 4;
    }
    return command + CRC_SIZE <= config->input_size && hello + CRC_SIZE <= config->output_size &&
           telemetry + CRC_SIZE <= config->output_size;
}

bool airbench_init(airbench_table *table, const airbench_config *config, uint32_t now) {
    memset(table, 0, sizeof *table);
    if (!is_valid(config)) return false;
    table->config = config;
    table->period_us = config->shortest_period_us > IDLE_PERIOD_US ? config->shortest_period_us : IDLE_PERIOD_US;
    table->period_start = now;
    cut(table);
    return true;
}

bool airbench_angle_add(airbench_angle *angle, float radians) {
    if (!is_finite(bits_of(radians)) || radians <= -200 || radians >= 200) return false;
    float counts = radians * 1e7f + angle->remainder;
    int32_t whole = (int32_t)counts;
    angle->remainder = counts - (float)whole;
    angle->counts += (uint32_t)whole;
    return true;
}
