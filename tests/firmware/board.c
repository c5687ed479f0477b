/* Runs a firmware in simavr. Standard input has four millivolt values for each millisecond, as 16-bit numbers.
   Standard output gets the millisecond and the value of each byte that the UART sends. */
#include <stdio.h>
#include <avr_adc.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { CYCLES_PER_MS = 16000, PINS = 4 };

static void sent(avr_irq_t *irq, uint32_t byte, void *avr) {
  printf("sent %llu %u\n", (unsigned long long)((avr_t *)avr)->cycle / CYCLES_PER_MS, byte);
}

static void hurry(avr_t *avr, avr_cycle_count_t cycles) {}

int main(int count, char **arguments) {
  static elf_firmware_t firmware;
  avr_t *avr = avr_make_mcu_by_name("atmega328p");
  if (count != 2 || elf_read_firmware(arguments[1], &firmware)) return 2;
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = 1000 * CYCLES_PER_MS;
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr->sleep = hurry;
  uint32_t no_flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), sent, avr);
  uint16_t millivolts[PINS];
  for (avr_cycle_count_t due = CYCLES_PER_MS; fread(millivolts, sizeof millivolts, 1, stdin); due += CYCLES_PER_MS) {
    for (int pin = 0; pin < PINS; pin++) avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, pin), millivolts[pin]);
    while (avr->cycle < due)
      if (avr_run(avr) >= cpu_Done) return 1;
  }
  return 0;
}
