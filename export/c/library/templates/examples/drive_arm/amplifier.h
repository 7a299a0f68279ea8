// Where samples come from. Rewrite this tab for your amplifier: as it stands, it reads a few analog pins.
#pragma once
#include <Arduino.h>
#include <prefix_decoder.h>

namespace amplifier {

const uint8_t PINS[] = {A0, A1, A2, A3};  // one for each of the decoder's channels
constexpr float ZERO_COUNT = 512;         // what the converter reads with no signal
constexpr float UNITS_PER_COUNT = 1;      // to the units of the recording that trained the decoder

// Set the amplifier to sample at PREFIX_RATE_HZ. Returns whether it can serve the decoder.
inline bool begin() { return PREFIX_CHANNELS <= sizeof PINS; }

// Read one value for each channel, in the decoder's order. This runs in an interrupt, so it must end well
// within a sample's time and wait for no lock. On some cores, analogRead does take a lock.
inline void read(float *sample) {
  for (size_t channel = 0; channel < PREFIX_CHANNELS && channel < sizeof PINS; channel++) {
    sample[channel] = (analogRead(PINS[channel]) - ZERO_COUNT) * UNITS_PER_COUNT;
  }
}

}  // namespace amplifier
