// Where the joints are and where they are going, within their ranges and speeds.
#pragma once
#include <string.h>

#include "config.h"

namespace motion {

constexpr uint16_t FULL_SCALE = 1023;
constexpr uint8_t LEVELS_BYTES = 10;

uint16_t position_us[JOINT_COUNT], target_us[JOINT_COUNT];
bool driving;

inline void freeze() { memcpy(target_us, position_us, sizeof target_us); }

inline void park() {
  for (uint8_t i = 0; i < JOINT_COUNT; i++) target_us[i] = JOINTS[i].rest_us;
}

inline void begin() {
  park();
  memcpy(position_us, target_us, sizeof position_us);
}

// One period's travel.
inline void step() {
  for (uint8_t i = 0; i < JOINT_COUNT; i++) {
    const int16_t gap_us = target_us[i] - position_us[i], most_us = JOINTS[i].step_us;
    position_us[i] += gap_us > most_us ? most_us : gap_us < -most_us ? -most_us : gap_us;
  }
}

// Aim at eight packed 10-bit levels. Level i starts at bit 10 i, and so lies within two bytes.
inline void aim(const uint8_t levels[LEVELS_BYTES]) {
  for (uint8_t i = 0; i < JOINT_COUNT; i++) {
    const uint8_t* at = levels + i * 10 / 8;
    const uint32_t level = (at[0] | uint16_t(at[1]) << 8) >> (i * 10 % 8) & FULL_SCALE;
    const uint16_t span_us = JOINTS[i].max_us - JOINTS[i].min_us;
    target_us[i] = JOINTS[i].min_us + (level * span_us + FULL_SCALE / 2) / FULL_SCALE;
  }
}

// The positions as packed levels.
inline void report(uint8_t levels[LEVELS_BYTES]) {
  memset(levels, 0, LEVELS_BYTES);
  for (uint8_t i = 0; i < JOINT_COUNT; i++) {
    const uint16_t span_us = JOINTS[i].max_us - JOINTS[i].min_us;
    const uint16_t level = (uint32_t(position_us[i] - JOINTS[i].min_us) * FULL_SCALE + span_us / 2) / span_us;
    const uint16_t bits = level << (i * 10 % 8);
    levels[i * 10 / 8] |= bits;
    levels[i * 10 / 8 + 1] |= bits >> 8;
  }
}

}  // namespace motion
