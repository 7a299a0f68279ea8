// The wrist as a stepper: step on D7, direction on D10, enable (active low) on D11.
//
// It has no home switch, and takes the wrist to be at rest when the board boots.
#pragma once
#include <Arduino.h>
#include <util/atomic.h>

#include "config.h"

namespace stepper {

constexpr uint8_t STEP = _BV(PD7), DIRECTION = _BV(PB2), ENABLE = _BV(PB3);
constexpr uint8_t SLOTS = 80;  // chances to step in a period; each is two ticks of Timer 0

constexpr int16_t steps_at(uint16_t position_us) {
  return uint32_t(position_us - JOINTS[WRIST].min_us) * WRIST_STEPS /
         (JOINTS[WRIST].max_us - JOINTS[WRIST].min_us);
}

volatile int16_t position = steps_at(JOINTS[WRIST].rest_us), target = steps_at(JOINTS[WRIST].rest_us);
volatile uint8_t rate;  // steps in this period
uint8_t credit;
bool second_tick;

inline void power(bool on) {
  if (!WRIST_STEPS) return;
  if (on) {
    PORTB &= ~ENABLE;
  } else {
    PORTB |= ENABLE;
  }
}

inline void begin() {
  if (!WRIST_STEPS) return;
  power(false);
  DDRB |= DIRECTION | ENABLE;
  TCCR0B = 0;
  TCCR0A = _BV(WGM01);
  TCCR0B = _BV(CS01);
  OCR0A = F_CPU / 8 / 1000 * PERIOD_MS / (2 * SLOTS) - 1;
}

// Spread the steps to this position over the coming period.
inline void follow(uint16_t position_us, bool driving) {
  if (!WRIST_STEPS) return;
  const int16_t wanted = steps_at(position_us);
  power(driving);
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    target = driving ? wanted : position;
    const uint16_t gap = abs(target - position);
    rate = gap < SLOTS ? gap : SLOTS;
    if (gap) TIMSK0 = _BV(OCIE0A);
  }
}

// The direction changes only as a step ends, a whole tick before the next one starts.
inline void tick() {
  second_tick = !second_tick;
  const bool forward = PORTB & DIRECTION;
  if (!second_tick) {
    PORTD &= ~STEP;
    if (target == position) {
      TIMSK0 = 0;
    } else if (forward != (target > position)) {
      PORTB ^= DIRECTION;
    }
  } else if ((forward ? target > position : target < position) && (credit += rate) >= SLOTS) {
    credit -= SLOTS;
    position += forward ? 1 : -1;
    PORTD |= STEP;
  }
}

}  // namespace stepper

ISR(TIMER0_COMPA_vect) {
  if (WRIST_STEPS) stepper::tick();
}
