// The types that config.h fills in.
#pragma once
#include <stdint.h>

#ifndef __AVR_ATmega328P__
#error "This sketch needs an ATmega328P. Choose the board Uno or Nano."
#endif
static_assert(F_CPU == 16000000UL, "This sketch needs a 16 MHz board.");

constexpr uint8_t JOINT_COUNT = 8;
constexpr uint8_t WRIST = 5;
constexpr uint8_t PERIOD_MS = 20;

struct Joint {
  uint16_t min_us, max_us, rest_us, step_us;
};

enum class OnTimeout : uint8_t { hold, park, relax };
