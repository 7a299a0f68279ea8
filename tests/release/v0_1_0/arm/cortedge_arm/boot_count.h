// Counts resets in the first two bytes of the EEPROM, without waiting for a write.
#pragma once
#include <avr/eeprom.h>

namespace boot_count {

uint16_t count;
uint8_t unwritten = 2;

// This boot's number. An erased EEPROM gives 0.
inline uint16_t begin() { return count = eeprom_read_word(nullptr) + 1; }

// Call until true. The high byte goes first, so a power cut between the two only skips numbers.
inline bool store() {
  if (!eeprom_is_ready()) return false;
  if (unwritten == 0) return true;
  unwritten--;
  eeprom_update_byte(reinterpret_cast<uint8_t*>(unwritten), count >> 8 * unwritten);
  return false;
}

}  // namespace boot_count
