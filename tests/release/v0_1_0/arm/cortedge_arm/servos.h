// Servo pulses on D2 to D9, timed by Timer 1 to the clock cycle.
//
// The loop asks for each round of pulses, so a hung loop sends none. They start 40 µs apart, the
// shortest first, which keeps any two edges at least that far apart. Each edge's interrupt comes
// 15 µs early and counts out the rest, so other interrupts cannot move the edge.
#pragma once
#include <Arduino.h>
#include <util/atomic.h>

#include "config.h"

namespace servos {

constexpr uint8_t FIRST_PIN = 2;
constexpr uint8_t COUNT = WRIST_STEPS ? JOINT_COUNT - 1 : JOINT_COUNT;
constexpr uint16_t CYCLES_PER_US = F_CPU / 1000000;
constexpr uint16_t SPACING = 40 * CYCLES_PER_US;
constexpr uint8_t LEAD = 15 * CYCLES_PER_US;

struct Edge {
  uint16_t cycle;  // from the start of the round
  uint16_t pins;   // bit n is pin Dn
};

Edge edges[2 * COUNT];
uint16_t start;
volatile uint8_t next = 2 * COUNT;

constexpr bool safe(uint8_t i = 0) {
  return i == JOINT_COUNT ||
         (500 <= JOINTS[i].min_us && JOINTS[i].min_us < JOINTS[i].max_us && JOINTS[i].max_us <= 2500 &&
          JOINTS[i].min_us <= JOINTS[i].rest_us && JOINTS[i].rest_us <= JOINTS[i].max_us && safe(i + 1));
}
static_assert(safe(), "In config.h, keep 500 <= min_us <= rest_us <= max_us <= 2500.");

inline void begin() {
  for (uint8_t joint = 0; joint < JOINT_COUNT; joint++) pinMode(FIRST_PIN + joint, OUTPUT);
  TCCR1B = 0;
  TCCR1A = 0;
  TCCR1B = _BV(CS10);  // counts clock cycles, and wraps after 4 ms; a round takes under 3
}

// Send one pulse on each output.
inline void pulse(const uint16_t width_us[JOINT_COUNT]) {
  if (next < 2 * COUNT) return;
  uint8_t order[COUNT], sorted = 0;
  for (uint8_t joint = 0; joint < JOINT_COUNT; joint++) {
    if (WRIST_STEPS && joint == WRIST) continue;
    uint8_t at = sorted++;
    for (; at > 0 && width_us[order[at - 1]] > width_us[joint]; at--) order[at] = order[at - 1];
    order[at] = joint;
  }
  for (uint8_t rank = 0; rank < COUNT; rank++) {
    const uint16_t rise = rank * SPACING, pin = 1 << (FIRST_PIN + order[rank]);
    edges[rank] = {rise, pin};
    edges[COUNT + rank] = {rise + width_us[order[rank]] * CYCLES_PER_US, pin};
  }
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    next = 0;
    start = TCNT1 + SPACING;
    OCR1A = start - LEAD;
    TIFR1 = _BV(OCF1A);
    TIMSK1 = _BV(OCIE1A);
  }
}

// Takes `cycles` clock cycles, plus a constant.
inline __attribute__((always_inline)) void wait(uint8_t cycles) {
  asm volatile(
      "sbrc %0, 0 \n rjmp .+0 \n"  // one more if bit 0 is set
      "sbrc %0, 1 \n lpm \n"       // two more if bit 1 is
      "lsr %0 \n lsr %0 \n inc %0 \n"
      "1: nop \n dec %0 \n brne 1b"  // four a turn
      : "+r"(cycles)
      :
      : "r0");
}

}  // namespace servos

ISR(TIMER1_COMPA_vect) {
  using namespace servos;
  const Edge edge = edges[next];
  const uint8_t port_d = edge.pins, port_b = edge.pins >> 8;
  const uint16_t early = start + edge.cycle - TCNT1;
  if (early <= LEAD) wait(early);
  PORTD ^= port_d;
  PORTB ^= port_b;
  if (++next < 2 * COUNT) {
    OCR1A = start + edges[next].cycle - LEAD;
  } else {
    TIMSK1 = 0;
  }
}
