/* The library on a POSIX computer, with a toy plant: the table of examples/one_wheel/bench.toml, free of
 * friction and noise. It prints a line at each change of state. */
#define _XOPEN_SOURCE 700
#define _DEFAULT_SOURCE
#define _DARWIN_C_SOURCE

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "airbench_table.h"

enum { WHEEL, COIL_X, COIL_Y, GYRO, MAGNETOMETER, DEVICE_COUNT };

static const airbench_device DEVICES[DEVICE_COUNT] = {
    {AIRBENCH_CURRENT_WHEEL, 2, 2.2f, "z"},
    {AIRBENCH_COIL, 1, 50, "x"},
    {AIRBENCH_COIL, 1, 50, "y"},
    {AIRBENCH_GYRO, 1, 0, "gyro"},
    {AIRBENCH_MAGNETOMETER, 3, 0, "magnetometer"},
};
static const double TABLE_INERTIA = 0.1, WHEEL_INERTIA = 1.5e-3, TORQUE_CONSTANT = 0.025;
static const double FIELD_NORTH = 20e-6, FIELD_UP = -15e-6, DEGREE = 0.017453292519943295;

static float applied[GYRO];
static double heading, rate, wheel_speed;
static airbench_angle angle;
static const char *link_path;
static volatile sig_atomic_t interrupted;

static void advance(double seconds) {
    double motor = TORQUE_CONSTANT * applied[WHEEL];
    double coils = FIELD_NORTH * (applied[COIL_X] * cos(heading) - applied[COIL_Y] * sin(heading));
    double acceleration = (coils - motor) / (TABLE_INERTIA - WHEEL_INERTIA);
    double turn = (rate + acceleration * seconds / 2) * seconds;
    rate += acceleration * seconds;
    wheel_speed += (motor / WHEEL_INERTIA - acceleration) * seconds;
    heading += turn;
    airbench_angle_add(&angle, (float)turn);
}

static void drive(uint8_t device, bool on, float value) { applied[device] = on ? value : 0; }

static bool read_device(uint8_t device, airbench_sample *sample) {
    if (device == WHEEL) {
        sample->channel[0].value = (float)wheel_speed;
        sample->channel[1].value = applied[WHEEL];
    } else if (device == GYRO) {
        sample->channel[0].angle = angle.counts;
    } else if (device == MAGNETOMETER) {
        sample->channel[0].value = (float)(FIELD_NORTH * sin(heading));
        sample->channel[1].value = (float)(FIELD_NORTH * cos(heading));
        sample->channel[2].value = (float)FIELD_UP;
    } else {
        sample->channel[0].value = applied[device];
    }
    return true;
}

/* Wraps two seconds after the start, so that every run crosses the wrap. */
static uint32_t micros(void) {
    static time_t start = -1;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    if (start < 0) start = now.tv_sec;
    return (uint32_t)(now.tv_sec - start - 2) * UINT32_C(1000000) + (uint32_t)(now.tv_nsec / 1000);
}

static void report(const airbench_table *table, uint32_t now) {
    static const char *const STATES[] = {"stopped", "connected", "driving", "expired"};
    static int previous = -1;
    int state = table->driving ? 2 : table->expired ? 3 : table->session != 0;
    if (state == previous) return;
    previous = state;
    printf("%s clock_us=%lu heading_deg=%.3f current_a=%g dipole_x=%g dipole_y=%g\n", STATES[state],
           (unsigned long)now, heading / DEGREE, applied[WHEEL], applied[COIL_X], applied[COIL_Y]);
    fflush(stdout);
}

static void remove_link(void) { unlink(link_path); }

static void interrupt(int number) { interrupted = number; }

static void fail(const char *path) {
    perror(path);
    exit(2);
}

static int open_port(const char *path) {
    const int flags = O_RDWR | O_NOCTTY | O_NONBLOCK;
    int port = open(path, flags), line = port;
    const char *made = NULL;
    if (port < 0 && errno == ENOENT) {
        port = posix_openpt(O_RDWR | O_NOCTTY);
        if (port < 0 || grantpt(port) || unlockpt(port) || fcntl(port, F_SETFL, O_NONBLOCK)) fail(path);
        if (!(made = ptsname(port))) fail(path);
        line = open(made, flags); /* stays open, so that hosts can come and go */
    }
    struct termios settings;
    if (line < 0 || tcgetattr(line, &settings)) fail(path);
    settings.c_iflag = settings.c_oflag = settings.c_lflag = 0;
    settings.c_cflag = CS8 | CREAD | CLOCAL;
    settings.c_cc[VMIN] = 1;
    settings.c_cc[VTIME] = 0;
    if (cfsetispeed(&settings, B57600) || cfsetospeed(&settings, B57600)) fail(path);
    if (tcsetattr(line, TCSANOW, &settings)) fail(path);
    if (made) {
        if (symlink(made, path)) fail(path);
        link_path = path;
        atexit(remove_link);
    }
    return port;
}

int main(int argc, char **argv) {
    static uint8_t input[AIRBENCH_INPUT_SIZE(DEVICE_COUNT)], output[AIRBENCH_OUTPUT_SIZE(DEVICE_COUNT)];
    static const airbench_config config = {
        DEVICES, DEVICE_COUNT, 20000, 1000, drive, read_device, input, sizeof input, output, sizeof output,
    };
    if (argc != 2 || argv[1][0] == '-') {
        fputs("usage: toy_table PATH\n"
              "Serves on that tty at 57600 baud, or on a new pseudo-terminal linked at PATH if nothing is there.\n",
              stderr);
        return 2;
    }
    airbench_table table;
    uint32_t before = micros();
    if (!airbench_init(&table, &config, before)) return 2;
    signal(SIGINT, interrupt);
    signal(SIGTERM, interrupt);
    signal(SIGHUP, interrupt);
    struct pollfd port = {open_port(argv[1]), POLLIN, 0};

    while (!interrupted) {
        uint8_t bytes[2 * sizeof output];
        poll(&port, 1, 1);
        ssize_t length = read(port.fd, bytes, sizeof bytes);
        if (length == 0) errno = EIO;
        if (length <= 0 && errno != EAGAIN && errno != EINTR) fail(argv[1]);
        uint32_t now = micros();
        advance((uint32_t)(now - before) * 1e-6);
        before = now;
        for (ssize_t i = 0; i < length; i++) {
            airbench_receive(&table, bytes[i], now);
            report(&table, now);
        }
        airbench_poll(&table, now);
        report(&table, now);
        size_t count = 0;
        for (int next; (next = airbench_transmit(&table)) >= 0;) bytes[count++] = (uint8_t)next;
        /* What does not fit is lost, as on a radio. */
        if (count && write(port.fd, bytes, count) < 0 && errno != EAGAIN && errno != EINTR) fail(argv[1]);
    }
    return 130;
}
