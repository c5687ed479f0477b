# Builds the sketch for an Uno with Debian's arduino-core-avr:  make [CHANNELS=2] [BUILD=folder]
AVR ?= /usr/share/arduino/hardware/arduino/avr
CHANNELS ?= 4
BUILD ?= build
CORE := $(AVR)/cores/arduino
FLAGS := -mmcu=atmega328p -DF_CPU=16000000L -DARDUINO=10819 -DCHANNELS=$(CHANNELS) -Os -Wall \
	-ffunction-sections -fdata-sections -Wl,--gc-sections -I$(CORE) -I$(AVR)/variants/standard
PARTS := $(addprefix $(CORE)/,main.cpp abi.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp)

$(BUILD)/sixport-$(CHANNELS).hex: sixport/sixport.ino
	mkdir -p $(BUILD)
	avr-gcc $(FLAGS) -c $(CORE)/wiring.c -o $(BUILD)/wiring.o
	avr-gcc $(FLAGS) -c $(CORE)/hooks.c -o $(BUILD)/hooks.o
	avr-g++ $(FLAGS) -std=gnu++11 $(BUILD)/wiring.o $(BUILD)/hooks.o $(PARTS) -x c++ $< -o $(@:.hex=.elf)
	avr-objcopy -O ihex -R .eeprom $(@:.hex=.elf) $@
