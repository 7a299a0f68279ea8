// Exact milliseconds from Timer 2. They wrap every 65 s, so only compare differences.
#pragma once
#include <Arduino.h>
#include <util/atomic.h>

namespace clock {

volatile uint16_t ticks_ms = -500;  // wraps soon after each boot, so no fault can hide there

inline void begin() {
  TIMSK0 = 0;  // ends millis() and delay(); Timer 0 is the stepper's
  TCCR2B = 0;
  TCCR2A = _BV(WGM21);
  TCNT2 = 0;
  TCCR2B = _BV(CS22);
  OCR2A = F_CPU / 64 / 1000 - 1;
  TIFR2 = _BV(OCF2A);
  TIMSK2 = _BV(OCIE2A);
}

inline uint16_t now_ms() {
  uint16_t now;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { now = ticks_ms; }
  return now;
}

}  // namespace clock

ISR(TIMER2_COMPA_vect) { clock::ticks_ms++; }
