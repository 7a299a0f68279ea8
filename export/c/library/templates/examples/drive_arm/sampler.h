// Collects samples in an interrupt: one stride fills while the decoder steps on the other.
#pragma once
#include <Arduino.h>
#include <prefix_decoder.h>

#include "amplifier.h"

namespace sampler {

constexpr uint32_t PERIOD_US = 1e6f / PREFIX_RATE_HZ;
constexpr uint32_t LONGEST_GAP_US = PERIOD_US * 3 / 2;
constexpr uint32_t RATE_SAMPLES = PREFIX_RATE_HZ / 2 + 1;  // the rate is measured over about half a second
constexpr uint32_t RATE_SPAN_US = RATE_SAMPLES * 1e6f / PREFIX_RATE_HZ;
constexpr uint32_t RATE_SLACK_US = RATE_SPAN_US / 50;  // and must be right within 2%

float strides[2][PREFIX_STRIDE * PREFIX_CHANNELS];
volatile uint8_t filling;  // which of the two the interrupt writes
volatile uint32_t filled;  // how many samples that has
volatile bool ready;       // the other is whole, and the decoder has not finished with it
volatile bool started;     // a sample has come since the last restart
volatile bool broken;      // samples were lost, or came at the wrong rate
volatile bool rate_known;  // the rate has been measured since the last restart
volatile uint32_t sample_us, span_start_us, span_samples;

inline void check_timing(uint32_t now_us) {
  if (!started) {
    started = true;
    span_start_us = now_us;
    span_samples = 0;
    return;
  }
  if (now_us - sample_us > LONGEST_GAP_US) broken = true;
  span_samples = span_samples + 1;
  if (span_samples < RATE_SAMPLES) return;
  const uint32_t span_us = now_us - span_start_us;
  if (span_us < RATE_SPAN_US - RATE_SLACK_US || span_us > RATE_SPAN_US + RATE_SLACK_US) broken = true;
  rate_known = true;
  span_start_us = now_us;
  span_samples = 0;
}

// The interrupt: call it once for each sample.
inline void on_sample() {
  const uint32_t now_us = micros();
  check_timing(now_us);
  sample_us = now_us;
  amplifier::read(strides[filling] + filled * PREFIX_CHANNELS);
  filled = filled + 1;
  if (filled < PREFIX_STRIDE) return;
  filled = 0;
  if (ready) {
    broken = true;  // the decoder is a whole stride behind, so this one has nowhere to go
  } else {
    filling = 1 - filling;
    ready = true;
  }
}

// The next stride, or nullptr. It stays as it is until `release`.
inline const float *take() {
  noInterrupts();
  const float *stride = ready ? strides[1 - filling] : nullptr;
  interrupts();
  return stride;
}

inline void release() { ready = false; }

// Whether samples were lost, came at the wrong rate or have ceased, since the last restart.
inline bool missed() {
  noInterrupts();
  const bool result = broken || (started && uint32_t(micros() - sample_us) > LONGEST_GAP_US);
  interrupts();
  return result;
}

inline void restart() {
  noInterrupts();
  filled = 0;
  ready = false;
  started = false;
  broken = false;
  rate_known = false;
  interrupts();
}

}  // namespace sampler
