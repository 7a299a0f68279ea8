// Packets on the serial line: COBS between zero bytes, checked by CRC-16/CCITT-FALSE.
#pragma once
#include <Arduino.h>
#include <util/crc16.h>

#include "protocol.h"

namespace framing {

enum class Result : uint8_t { pending, damaged, packet };

uint8_t encoded[MAX_ENCODED_BYTES];
uint8_t received;  // one more than fits marks a frame as overlong

inline uint16_t crc(const uint8_t* data, uint8_t length) {
  uint16_t sum = 0xFFFF;
  while (length--) sum = _crc_xmodem_update(sum, *data++);
  return sum;
}

inline bool decode(uint8_t size, Packet& packet) {
  if (size > MAX_ENCODED_BYTES) return false;
  uint8_t* data = reinterpret_cast<uint8_t*>(&packet);
  uint16_t next_code = encoded[0];
  for (uint8_t at = 1; at < size; at++) {
    data[at - 1] = at == next_code ? 0 : encoded[at];
    if (at == next_code) next_code += encoded[at];
  }
  if (next_code != size || size < 3) return false;
  const uint8_t length = size - 3;
  return crc(data, length) == (data[length] | uint16_t(data[length + 1]) << 8) && well_formed(packet, length);
}

// Take one byte from the line. If it completes a good frame, that is left in `packet`.
inline Result feed(uint8_t byte, Packet& packet) {
  if (byte != 0) {
    if (received < MAX_ENCODED_BYTES) encoded[received] = byte;
    if (received <= MAX_ENCODED_BYTES) received++;
    return Result::pending;
  }
  const uint8_t size = received;
  received = 0;
  return size == 0 ? Result::pending : decode(size, packet) ? Result::packet : Result::damaged;
}

// Queue a whole frame. If the line is too busy for it, drop it: the board never waits.
inline void send(Packet& packet) {
  uint8_t* data = reinterpret_cast<uint8_t*>(&packet);
  uint8_t length = HEADER_BYTES + body_bytes(packet.kind());
  if (Serial.availableForWrite() < length + 5) return;
  const uint16_t sum = crc(data, length);
  data[length++] = sum;
  data[length++] = sum >> 8;
  Serial.write(uint8_t(0));
  for (uint8_t from = 0, to = 0; to <= length; to++) {
    if (to < length && data[to] != 0) continue;
    Serial.write(uint8_t(to - from + 1));
    Serial.write(data + from, to - from);
    from = to + 1;
  }
  Serial.write(uint8_t(0));
}

}  // namespace framing
