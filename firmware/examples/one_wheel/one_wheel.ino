// A one-axis table on an ATmega328P (Uno, Nano): one wheel, two coils, a gyro and a magnetometer.
// bench.toml, beside this file, describes it to the host. Change the parts marked YOUR BOARD.
//
// Fit a pull-down resistor to every enable and PWM pin: pins float during reset and in the bootloader.
// Print nothing: Serial is the link.

#include <Wire.h>
#include <airbench_table.h>
#include <avr/wdt.h>
#include <util/atomic.h>

// ======== YOUR BOARD: pins and scales ========

// A driver that takes an enable (high is on), a direction, and a magnitude as PWM.
struct Driver {
    uint8_t enable, direction, pwm;
    float full_scale;  // what 100 % duty gives
};

enum { WHEEL, COIL_X, COIL_Y, GYRO, MAGNETOMETER, DEVICE_COUNT };

const Driver DRIVERS[] = {
    {7, 8, 9, 2.2f},     // wheel: a servo amplifier in current mode, A
    {A0, A1, 5, 50.0f},  // coil x: an H-bridge, A m^2
    {A2, A3, 6, 50.0f},  // coil y
};
const uint8_t ENCODER_A = 2, ENCODER_B = 4;  // the wheel's; B is low at A's rising edge when the speed is positive
const float ENCODER_LINES = 48;              // each is an interrupt: keep under about 10 000 a second
const uint8_t MPU6050 = 0x68, HMC5883L = 0x1E;  // on I2C (A4, A5), with their axes along the body's
const uint32_t BAUD = 57600;

// Names as in the bench file. Whatever the host asks, the limits hold.
const airbench_device DEVICES[DEVICE_COUNT] = {
    {AIRBENCH_CURRENT_WHEEL, 2, 2.2f, "z"},
    {AIRBENCH_COIL, 1, 50.0f, "x"},
    {AIRBENCH_COIL, 1, 50.0f, "y"},
    {AIRBENCH_GYRO, 1, 0, "gyro"},
    {AIRBENCH_MAGNETOMETER, 3, 0, "magnetometer"},
};
const uint32_t SHORTEST_PERIOD_US = 20000;
const uint16_t LONGEST_TIMEOUT_MS = 1000;

// ======== YOUR BOARD: hardware functions ========

float applied[GYRO];

void drive(uint8_t device, bool on, float value) {
    const Driver &driver = DRIVERS[device];
    if (!on) digitalWrite(driver.enable, LOW);
    uint8_t duty = lround(fmin(fabs(value) / driver.full_scale, 1) * 255);
    digitalWrite(driver.direction, value < 0);
    analogWrite(driver.pwm, duty);
    if (on) digitalWrite(driver.enable, HIGH);
    applied[device] = copysign(duty * driver.full_scale / 255, value);
}

volatile int32_t new_edges;
volatile uint32_t newest_edge_at;

void on_encoder_edge() {
    new_edges += digitalRead(ENCODER_B) ? -1 : 1;
    newest_edge_at = micros();
}

// Edges over the time between edges, which resolves far finer than edges per period.
float wheel_speed() {
    const float PITCH = TWO_PI * 1e6 / ENCODER_LINES;  // rad/s at one edge a microsecond
    static uint32_t since;
    static float speed;
    int32_t edges;
    uint32_t until;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        edges = new_edges;
        new_edges = 0;
        until = newest_edge_at;
    }
    if (until != since) {
        speed = edges * PITCH / (until - since);
        since = until;
    } else {
        uint32_t quiet = micros() - since;
        speed = quiet > 1000000 ? 0 : copysign(fmin(fabs(speed), PITCH / quiet), speed);
    }
    return speed;
}

bool write_register(uint8_t chip, uint8_t address, uint8_t value) {
    Wire.beginTransmission(chip);
    Wire.write(address);
    Wire.write(value);
    return Wire.endTransmission() == 0;
}

// Big-endian words.
bool read_words(uint8_t chip, uint8_t address, int16_t *words, uint8_t count) {
    Wire.beginTransmission(chip);
    Wire.write(address);
    if (Wire.endTransmission() != 0 || Wire.requestFrom(chip, uint8_t(2 * count)) != 2 * count) return false;
    while (count--) {
        uint16_t high = Wire.read();
        *words++ = int16_t(high << 8 | Wire.read());
    }
    return true;
}

bool start_gyro() {
    return write_register(MPU6050, 0x6B, 0x03)      // awake, clocked by the z gyro
           && write_register(MPU6050, 0x1A, 0x03)   // 42 Hz low-pass
           && write_register(MPU6050, 0x1B, 0x00);  // 250 deg/s
}

bool read_gyro(float *rate) {
    int16_t z;
    if (!read_words(MPU6050, 0x47, &z, 1)) return false;
    *rate = z * (DEG_TO_RAD / 131);
    return true;
}

bool start_magnetometer() {
    return write_register(HMC5883L, 0, 0x18)      // 75 Hz
           && write_register(HMC5883L, 1, 0x20)   // 1090 counts per gauss
           && write_register(HMC5883L, 2, 0x00);  // continuous
}

bool read_magnetometer(airbench_sample *sample) {
    const uint8_t AXIS[] = {0, 2, 1};  // the chip sends x, z, y
    int16_t words[3];
    if (!read_words(HMC5883L, 3, words, 3)) return false;
    for (uint8_t i = 0; i < 3; i++) {
        if (words[i] == -4096) return false;  // overflow
        sample->channel[AXIS[i]].value = words[i] * (1e-4f / 1090);
    }
    sample->taken -= 14000;  // the oldest that it can be, lest a reading with the coils on pass for a quiet one
    return true;
}

// ======== The same on any board ========

const uint32_t GYRO_PERIOD_US = 5000, GYRO_LONGEST_GAP_US = 200000;

bool gyro_works, gyro_is_new, magnetometer_works;
uint32_t gyro_tried_at, gyro_read_at;
airbench_angle angle;

void integrate_gyro(uint32_t now) {
    if (!gyro_works || now - gyro_tried_at < GYRO_PERIOD_US) return;
    gyro_tried_at = now;
    float rate;
    if (now - gyro_read_at > GYRO_LONGEST_GAP_US) {
        gyro_works = false;  // the angle has a hole in it, so stay silent until reset
    } else if (read_gyro(&rate) && airbench_angle_add(&angle, rate * 1e-6f * (now - gyro_read_at))) {
        gyro_read_at = now;
        gyro_is_new = true;
    }
}

bool read_device(uint8_t device, airbench_sample *sample) {
    switch (device) {
    case WHEEL:
        sample->channel[0].value = wheel_speed();
        sample->channel[1].value = applied[WHEEL];
        return true;
    case GYRO:
        if (!gyro_is_new) return false;
        gyro_is_new = false;
        sample->channel[0].angle = angle.counts;
        sample->taken = gyro_read_at;
        return true;
    case MAGNETOMETER:
        return magnetometer_works && read_magnetometer(sample);
    default:
        sample->channel[0].value = applied[device];
        return true;
    }
}

uint8_t from_host[AIRBENCH_INPUT_SIZE(DEVICE_COUNT)], to_host[AIRBENCH_OUTPUT_SIZE(DEVICE_COUNT)];
const airbench_config CONFIG = {
    DEVICES,   DEVICE_COUNT,     SHORTEST_PERIOD_US, LONGEST_TIMEOUT_MS, drive, read_device,
    from_host, sizeof from_host, to_host,            sizeof to_host,
};
airbench_table table;

void setup() {
    // PWM carries on while a program hangs. A reset stops it.
    MCUSR = 0;
    wdt_enable(WDTO_250MS);
    for (const Driver &driver : DRIVERS) {
        const uint8_t pins[] = {driver.enable, driver.pwm, driver.direction};
        for (uint8_t pin : pins) {
            digitalWrite(pin, LOW);
            pinMode(pin, OUTPUT);
        }
    }
    pinMode(ENCODER_A, INPUT_PULLUP);
    pinMode(ENCODER_B, INPUT_PULLUP);
    attachInterrupt(digitalPinToInterrupt(ENCODER_A), on_encoder_edge, RISING);

    Serial.begin(BAUD);
    Wire.begin();
    Wire.setWireTimeout(3000, true);
    delay(100);  // the sensors' power-up
    wdt_reset();
    gyro_works = start_gyro();
    magnetometer_works = start_magnetometer();
    delay(100);  // their first readings
    wdt_reset();
    gyro_read_at = micros();

    // The lamp stays on if DEVICES is not valid or a sensor does not answer.
    bool valid = airbench_init(&table, &CONFIG, micros());
    pinMode(LED_BUILTIN, OUTPUT);
    digitalWrite(LED_BUILTIN, !(valid && gyro_works && magnetometer_works));
}

void loop() {
    for (int waiting = Serial.available(); waiting > 0; waiting--) airbench_receive(&table, Serial.read(), micros());
    integrate_gyro(micros());
    airbench_poll(&table, micros());
    wdt_reset();  // only here, once the timeout has been checked
    for (int next; Serial.availableForWrite() > 0 && (next = airbench_transmit(&table)) >= 0;) Serial.write(next);
}
