/* An emulated Uno for avr_sim.py: runs a .hex file in simavr, and measures the pulses on its pins.
 *
 * Usage: avr_board FIRMWARE.hex BAUD STOP_SWITCH_CLOSED pty|lock-step
 *
 * With `pty` it keeps to real time, and its first line of output is the path of its serial port. In
 * lock-step, time passes only on `run`. Each line of input is a command (see `obey`) and gets one line
 * in answer. It ends with its input, or with its parent. Times are in clock cycles.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>

enum { HZ = 16000000, JOINTS = 8, WRIST = 5, LOG_SIZE = 1 << 17, QUEUE_SIZE = 1 << 20 };
enum { PORTB = 0x25, DDRB = 0x24, UCSR0A = 0xC0, UBRR0L = 0xC4, UBRR0H = 0xC5 };
enum { DIRECTION_BIT = 2, ENABLE_BIT = 3, STOP_BIT = 4 };
enum { FRESH = HZ / 1000 * 30, SPARE_FLASH = 0x7F00 };

typedef struct {
  uint64_t rise, width;
  int joint;
} pulse_t;

static avr_t *avr;
static avr_uart_t *uart;
static avr_irq_t *pins[JOINTS], *stop_pin;
static FILE *answers;
static int pty = -1, baud, switch_closed, line_cut;
static uint64_t epoch, now;  /* some versions of simavr restart their count at a reset */
static uint64_t rises[JOINTS], logged, reported, line_free, last_byte;
static pulse_t latest[JOINTS], pulse_log[LOG_SIZE];
static long steps;
static uint8_t to_board[QUEUE_SIZE], to_host[QUEUE_SIZE];
static size_t queued, delivered, replied;

static void on_pin(avr_irq_t *irq, uint32_t level, void *param) {
  int joint = (intptr_t)param;
  if (level & 1) {
    rises[joint] = now;
    if (joint == WRIST && (avr->data[DDRB] & ~avr->data[PORTB]) >> ENABLE_BIT & 1)
      steps += avr->data[PORTB] >> DIRECTION_BIT & 1 ? 1 : -1;
  } else if (rises[joint]) {
    latest[joint] = (pulse_t){rises[joint], now - rises[joint], joint};
    pulse_log[logged++ % LOG_SIZE] = latest[joint];
    rises[joint] = 0;
  }
}

/* Ten bits at the rate that the firmware set. simavr's own figure has a parity bit too. */
static uint64_t board_byte_cycles(void) {
  return 10 * (avr->data[UCSR0A] & 2 ? 8 : 16) * ((avr->data[UBRR0H] << 8 | avr->data[UBRR0L]) + 1);
}

static int line_works(void) {
  uart->cycles_per_byte = board_byte_cycles();
  double ratio = (double)uart->cycles_per_byte * baud / 10 / HZ;
  return !line_cut && ratio > 0.97 && ratio < 1.03;
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *param) {
  uint8_t byte = value;
  if (!line_works()) return;
  if (pty >= 0) {
    if (write(pty, &byte, 1) < 0) return; /* nobody reads: the byte is lost, as on a wire */
  } else if (replied < QUEUE_SIZE) {
    to_host[replied++] = byte;
  }
}

/* A closed switch grounds the pin. An open one leaves it to the firmware's pull-up. */
static void set_switch(int closed) {
  avr_ioport_external_t pull = {.name = 'B', .mask = closed << STOP_BIT, .value = 0};
  switch_closed = closed;
  avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('B'), &pull);
  avr_raise_irq(stop_pin, !closed && avr->data[PORTB] >> STOP_BIT & 1);
}

/* D2 and D3 can be interrupts too. While they are low, simavr would poll them on every cycle. */
static void ignore_low_levels(void) {
  for (int line = 0; line < 2; line++) avr_extint_set_strict_lvl_trig(avr, line, 0);
}

static void on_reset(avr_io_t *io) {
  ignore_low_levels();
  for (int joint = 0; joint < JOINTS; joint++) avr_raise_irq(pins[joint], 0);
  avr_raise_irq(stop_pin, 0);
}

static void no_sleep(avr_t *unused, avr_cycle_count_t cycles) {}

/* Keeps a sleeping processor from skipping past the end of a run. */
static avr_cycle_count_t alarm_clock(avr_t *unused, avr_cycle_count_t when, void *param) {
  return avr->cycle + 1;
}

static void one_instruction(void) {
  int state = avr_run(avr);
  if (state == cpu_Done || state == cpu_Crashed) {
    fprintf(stderr, "the emulated processor crashed at 0x%x\n", avr->pc);
    exit(1);
  }
  if (epoch + avr->cycle < now) epoch = now - avr->cycle;
  now = epoch + avr->cycle;
}

static void run_processor(uint64_t until) {
  if (until <= now) return;
  avr_cycle_timer_register(avr, until - now, alarm_clock, NULL);
  while (now < until) one_instruction();
  avr_cycle_timer_cancel(avr, alarm_clock, NULL);
}

/* Run, while the host's bytes come down the line one at a time. */
static void run(uint64_t until) {
  const uint64_t byte_cycles = 10ull * HZ / baud;
  if (line_free + byte_cycles < now) line_free = now;
  while (line_free < until) {
    uint8_t byte;
    if (delivered < queued) byte = to_board[delivered++];
    else if (pty < 0 || read(pty, &byte, 1) != 1) break;
    run_processor(line_free);
    line_free += byte_cycles;
    if (line_works()) {
      avr_raise_irq(uart->io.irq + UART_IRQ_INPUT, byte); /* it arrives one byte's time later */
      last_byte = line_free;
    }
  }
  if (delivered == queued) delivered = queued = 0;
  run_processor(until);
  if (line_free < until) line_free = until;
}

static void obey(const char *command) {
  static uint64_t stepped_to;
  uint64_t n;
  if (!strncmp(command, "send ", 5)) { /* bytes in hexadecimal */
    for (const char *at = command + 5; at[0] > ' ' && at[1] > ' ' && queued < QUEUE_SIZE; at += 2)
      to_board[queued++] = strtol((char[]){at[0], at[1], 0}, NULL, 16);
  } else if (sscanf(command, "run %" SCNu64, &n) == 1) { /* answers with the bytes that the board sent */
    run(stepped_to += n);
    for (size_t i = 0; i < replied; i++) fprintf(answers, "%02x", to_host[i]);
    replied = 0;
  } else if (!strcmp(command, "look\n")) {
    fprintf(answers, "%" PRIu64 " %" PRIu64 " %ld", now, last_byte, steps);
    for (pulse_t *pulse = latest; pulse < latest + JOINTS; pulse++)
      fprintf(answers, " %" PRIu64, now - pulse->rise - pulse->width < FRESH ? pulse->width : 0);
  } else if (!strcmp(command, "log\n")) {
    if (logged - reported > LOG_SIZE) reported = logged - LOG_SIZE;
    while (reported < logged) {
      pulse_t *pulse = &pulse_log[reported++ % LOG_SIZE];
      fprintf(answers, "%" PRIu64 ",%d,%" PRIu64 " ", pulse->rise, pulse->joint, pulse->width);
    }
  } else if (sscanf(command, "peek %" SCNu64, &n) == 1 && n <= avr->ramend) {
    fprintf(answers, "%d", avr->data[n]);
  } else if (sscanf(command, "switch %" SCNu64, &n) == 1) {
    set_switch(n != 0);
  } else if (sscanf(command, "cut %" SCNu64, &n) == 1) {
    line_cut = n != 0;
  } else if (!strcmp(command, "reset\n")) {
    avr_reset(avr);
  } else if (!strcmp(command, "hang\n")) { /* send the main loop, not an interrupt, into an endless one */
    for (int i = 0; i < HZ / 100 && !avr->sreg[S_I]; i++) one_instruction();
    memcpy(avr->flash + SPARE_FLASH, "\x00\x00\xfe\xcf", 4); /* nop; rjmp back */
    avr->pc = SPARE_FLASH;
    avr->state = cpu_Running;
  } else {
    exit(2);
  }
  fputc('\n', answers);
  fflush(answers);
}

static void make_board(const char *path) {
  static avr_io_t reset_hook = {.kind = "board", .reset = on_reset};
  uint32_t size, start, no_flags = 0;
  uint8_t *code = read_ihex_file(path, &size, &start);
  avr = avr_make_mcu_by_name("atmega328p");
  if (!code || !avr || avr_init(avr)) exit(1);
  avr->frequency = HZ;
  avr->sleep = no_sleep;
  avr_loadcode(avr, code, size, start);

  for (avr_io_t *io = avr->io_port; io; io = io->next)
    if (!strcmp(io->kind, "uart")) uart = (avr_uart_t *)io;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  avr_irq_register_notify(uart->io.irq + UART_IRQ_OUTPUT, on_byte, NULL);
  for (intptr_t joint = 0; joint < JOINTS; joint++) { /* D2 to D7 are on port D, the rest on B */
    pins[joint] = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(joint < 6 ? 'D' : 'B'), (joint + 2) % 8);
    avr_irq_register_notify(pins[joint], on_pin, (void *)joint);
  }
  stop_pin = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), STOP_BIT);
  ignore_low_levels();
  avr_io_t *last = avr->io_port; /* the hook must follow simavr's own */
  while (last->next) last = last->next;
  last->next = &reset_hook;
}

static const char *open_pty(void) {
  struct termios mode;
  pty = posix_openpt(O_RDWR | O_NOCTTY);
  if (pty < 0 || grantpt(pty) || unlockpt(pty) || tcgetattr(pty, &mode)) {
    perror("cannot open a pty");
    exit(1);
  }
  cfmakeraw(&mode);
  tcsetattr(pty, TCSANOW, &mode);
  fcntl(pty, F_SETFL, O_NONBLOCK);
  return ptsname(pty);
}

static uint64_t wall_cycles(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (uint64_t)time.tv_sec * HZ + time.tv_nsec / 1000 * (HZ / 1000000);
}

int main(int argc, char **argv) {
  if (argc != 5 || (baud = atoi(argv[2])) <= 0) return 2;
  const pid_t parent = getppid();
  answers = fdopen(dup(STDOUT_FILENO), "w");
  if (!freopen("/dev/null", "w", stdout)) return 1; /* simavr chats there */
  make_board(argv[1]);
  set_switch(atoi(argv[3]) != 0);
  fprintf(answers, "%s\n", strcmp(argv[4], "pty") ? "" : open_pty());
  fflush(answers);

  const uint64_t started = wall_cycles();
  char *command = NULL;
  size_t capacity = 0;
  while (getppid() == parent) {
    /* The caller waits for each answer, so no second command can hide in stdin's buffer. */
    int asked = poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, pty < 0 ? 500 : 1) > 0;
    if (pty >= 0) run(wall_cycles() - started);
    if (!asked) continue;
    if (getline(&command, &capacity, stdin) < 0) break;
    obey(command);
  }
  return 0;
}
