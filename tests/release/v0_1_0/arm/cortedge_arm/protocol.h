// The messages between host and board. The AVR is little-endian and pads nothing, like the wire.
#pragma once
#include <stdint.h>

constexpr uint8_t VERSION = 1;
constexpr uint8_t MAX_ENCODED_BYTES = 32;
constexpr uint8_t HEADER_BYTES = 5;

enum Kind : uint8_t { STOP, HELLO, PING, ENABLE, DISABLE, SETPOINT, REFUSED = 8, WELCOME, STATUS };
enum class State : uint8_t { disabled, armed, active, holding, latched };
enum class Fault : uint8_t { none, timeout, stopped, stop_pin, watchdog };

struct Ticket {
  uint16_t serial, boot;
};

struct Counters {
  uint8_t applied, damaged, ignored;
};

struct Report {
  uint8_t code;  // fault << 4 | state
  Ticket ticket;
  Counters counters;
  uint8_t levels[10];
};

struct Packet {
  uint8_t code;  // version << 4 | kind
  uint16_t session, sequence;
  union {
    uint8_t body[MAX_ENCODED_BYTES - HEADER_BYTES];  // with room for the CRC
    Ticket ticket;
    Report report;
  };

  Kind kind() const { return Kind(code & 15); }
  uint8_t version() const { return code >> 4; }
};

// The length of a kind's body, or -1 if there is no such kind.
inline int8_t body_bytes(Kind kind) {
  switch (kind) {
    case STOP: case HELLO: case PING: case DISABLE: return 0;
    case ENABLE: case REFUSED: case WELCOME: return 4;
    case SETPOINT: return sizeof Report::levels;
    case STATUS: return sizeof(Report);
  }
  return -1;
}

// The body of a packet of another version is left unchecked.
inline bool well_formed(const Packet& packet, uint8_t length) {
  const int8_t body = body_bytes(packet.kind());
  if (length < HEADER_BYTES || body < 0) return false;
  if (packet.version() != VERSION) return true;
  if (length != HEADER_BYTES + body) return false;
  return packet.kind() != STATUS || (State(packet.report.code & 15) <= State::latched &&
                                     Fault(packet.report.code >> 4) <= Fault::watchdog);
}
