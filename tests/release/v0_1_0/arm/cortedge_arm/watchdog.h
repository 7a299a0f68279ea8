// Resets the board if the loop hangs, and remembers having done so.
//
// MCUSR cannot tell: bootloaders clear it, and Optiboot itself starts a sketch by a watchdog reset.
// So the first time-out interrupts to leave a mark in RAM, and the second resets.
#pragma once
#include <Arduino.h>
#include <avr/wdt.h>

#include "stepper.h"

namespace watchdog {

constexpr uint32_t HUNG = 0x48554E47;
volatile uint32_t mark __attribute__((section(".noinit")));

// Returns whether a hang caused this boot.
inline bool begin() {
  const bool hung = mark == HUNG;
  mark = 0;
  MCUSR = 0;
  wdt_enable(WDTO_60MS);
  WDTCSR |= _BV(WDIE);
  return hung;
}

inline void feed() { wdt_reset(); }

}  // namespace watchdog

ISR(WDT_vect) {
  watchdog::mark = watchdog::HUNG;
  stepper::power(false);
  wdt_enable(WDTO_15MS);
  while (true) _NOP();  // the loop must not resume and feed the watchdog
}
