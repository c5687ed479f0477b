// Samples a six-port or I/Q front end on an Arduino Uno or Nano, and sends lines as docs/sixport.md describes them.

#include <Arduino.h>
#include <avr/sleep.h>

#ifndef CHANNELS
#define CHANNELS 4  // B3 to B6 on A0 to A3; or 2, for I on A0 and Q on A1
#endif

const uint32_t BAUD = 115200;
const uint16_t RATE_HZ = 250;
// A sample sums conversions from all of its time, which filters noise. One takes 108 us, and gets 125.
const uint8_t CONVERSIONS = 32;
const uint8_t QUEUE = 16;

struct Sample {
  uint16_t counter;
  uint16_t sums[CHANNELS];
};

Sample queue[QUEUE];
volatile uint8_t written, sent;

// There and back again, so that every channel's mean time is the same.
uint8_t channelOf(uint8_t conversion) {
  const uint8_t place = conversion % (2 * CHANNELS);
  return place < CHANNELS ? place : 2 * CHANNELS - 1 - place;
}

void convert(uint8_t conversion) {
  ADMUX = _BV(REFS0) | channelOf(conversion);  // against the 5 V supply
  ADCSRA |= _BV(ADSC);
}

ISR(TIMER1_COMPA_vect) {
  static Sample sample;
  static uint8_t conversion;
  sample.sums[channelOf(conversion)] += ADC;
  conversion = (conversion + 1) % CONVERSIONS;
  convert(conversion);
  if (conversion) return;
  // A sample that finds the queue full is still counted, so the host sees the loss.
  if (uint8_t(written - sent) < QUEUE) queue[written++ % QUEUE] = sample;
  sample = Sample{uint16_t(sample.counter + 1), {}};
}

void send(const Sample &sample) {
  char line[6 * (CHANNELS + 1)];
  utoa(sample.counter, line, 10);
  for (uint16_t sum : sample.sums) utoa(sum, strchr(strcat(line, ","), '\0'), 10);
  uint8_t checksum = 0;
  for (const char *letter = line; *letter; letter++) checksum ^= *letter;
  Serial.print(line);
  Serial.print(checksum < 0x10 ? "*0" : "*");
  Serial.println(checksum, HEX);
}

void setup() {
  Serial.begin(BAUD);
  TIMSK0 = 0;  // the interrupt behind millis() would delay conversions
  DIDR0 = _BV(CHANNELS) - 1;
  convert(0);
  loop_until_bit_is_clear(ADCSRA, ADSC);
  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS10);  // counts the processor's clock up to OCR1A
  OCR1A = F_CPU / (uint32_t(RATE_HZ) * CONVERSIONS) - 1;
  TCNT1 = 0;
  TIMSK1 = _BV(OCIE1A);
}

void loop() {
  while (sent != written) {
    send(queue[sent % QUEUE]);
    sent++;
  }
  sleep_mode();
}
