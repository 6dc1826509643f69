# make host   the toy table, with the system's C compiler
# make avr    the Arduino example, with Debian's gcc-avr, avr-libc and arduino-core-avr

BUILD ?= build
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
CFLAGS ?= -O2
STRICT = -std=c99 -Wall -Wextra -Werror -pedantic -Wconversion -Wshadow

# An ATmega328P has 32768 bytes of flash, up to 2048 of them for the bootloader, and 2048 of RAM.
# Three eighths of the RAM are kept for the stack.
FLASH_BUDGET ?= 30720
RAM_BUDGET ?= 1280

CORE = $(ARDUINO)/cores/arduino
WIRE = $(ARDUINO)/libraries/Wire/src
AVR = -mmcu=atmega328p -Os -ffunction-sections -fdata-sections -DF_CPU=16000000L -DARDUINO=10819 \
	-DARDUINO_AVR_UNO -DARDUINO_ARCH_AVR -I. -I$(CORE) -I$(ARDUINO)/variants/standard -I$(WIRE)
AVR_CXX = avr-g++ $(AVR) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics
CORE_PARTS = main abi hooks wiring wiring_analog wiring_digital WInterrupts HardwareSerial HardwareSerial0 Print \
	Wire twi
vpath %.c $(CORE) $(WIRE)/utility
vpath %.cpp $(CORE) $(WIRE)

.PHONY: host avr
.DELETE_ON_ERROR:

host: $(BUILD)/toy_table

avr: $(BUILD)/one_wheel.elf
	@avr-size $< | awk -v flash=$(FLASH_BUDGET) -v ram=$(RAM_BUDGET) 'NR == 2 { \
		printf "flash %d of %d bytes, static RAM %d of %d bytes\n", $$1 + $$2, flash, $$2 + $$3, ram; \
		fits = $$1 + $$2 <= flash && $$2 + $$3 <= ram } END { if (!fits) { print "over budget"; exit 1 } }'
	avr-objcopy -O ihex -R .eeprom $< $(BUILD)/one_wheel.hex

$(BUILD)/toy_table: host/toy_table.c airbench_table.c airbench_table.h | $(BUILD)
	$(CC) $(STRICT) $(CFLAGS) -I. $(filter %.c,$^) -lm -o $@

$(BUILD)/one_wheel.elf: $(patsubst %,$(BUILD)/%.o,one_wheel airbench_table $(CORE_PARTS))
	avr-gcc $(AVR) -Wl,--gc-sections $^ -lm -o $@

$(BUILD)/one_wheel.o: examples/one_wheel/one_wheel.ino airbench_table.h | $(BUILD)
	$(AVR_CXX) -Wall -Wextra -Werror -include Arduino.h -x c++ -c $< -o $@

$(BUILD)/airbench_table.o: airbench_table.c airbench_table.h | $(BUILD)
	avr-gcc $(AVR) $(STRICT) -c $< -o $@

$(BUILD)/%.o: %.c | $(BUILD)
	avr-gcc $(AVR) -std=gnu11 -w -c $< -o $@

$(BUILD)/%.o: %.cpp | $(BUILD)
	$(AVR_CXX) -c $< -o $@

$(BUILD):
	mkdir -p $@
