// Sessions, states and deadlines. cortedge's controller.py is its twin, and tests keep the two alike.
#pragma once
#include "config.h"
#include "motion.h"
#include "protocol.h"

namespace controller {

constexpr uint8_t GREETING[] = {1, 0, 0, 0xFF};  // the firmware's version, and a bit for each joint

volatile State state = State::disabled;  // volatile, so that an emulator finds it in RAM
Fault fault;
Ticket ticket;
Counters counters;
bool session_open, stop_pin;
uint16_t session, sequence;
uint16_t period_ms, heard_ms, setpoint_ms;

inline bool enabled() { return state != State::disabled && state != State::latched; }

// Enter a state that only a new enable leaves.
inline void withdraw(State to, Fault cause) {
  if (to == state && cause == fault) return;
  state = to;
  fault = cause;
  ticket.serial++;
}

inline void stop(Fault cause) {
  motion::freeze();
  withdraw(State::latched, stop_pin ? Fault::stop_pin : cause);
}

inline void enable(Ticket quoted) {
  if (quoted.serial != ticket.serial || quoted.boot != ticket.boot || enabled()) return;
  if (stop_pin) {
    ticket.serial++;  // tells the host that its request is spent
    return;
  }
  motion::freeze();
  state = State::armed;
  fault = Fault::none;
}

inline void check_deadlines(uint16_t now_ms) {
  const uint16_t waited_ms = now_ms - setpoint_ms;
  if (state == State::active && waited_ms >= HOLD_MS) {
    state = State::holding;
    motion::freeze();
    if (ON_TIMEOUT == OnTimeout::park) motion::park();
    if (ON_TIMEOUT == OnTimeout::relax) motion::driving = false;
  }
  if (state == State::holding && waited_ms >= LATCH_MS) withdraw(State::latched, Fault::timeout);
  if (session_open && uint16_t(now_ms - heard_ms) >= LATCH_MS) {
    session_open = false;
    if (state == State::armed) withdraw(State::latched, Fault::timeout);
  }
}

inline void begin(uint16_t now_ms, uint16_t boot, bool hung) {
  period_ms = now_ms;
  ticket.boot = boot;
  fault = hung ? Fault::watchdog : Fault::none;
  motion::begin();
}

// Let time pass. Returns whether a new servo period has begun.
inline bool advance(uint16_t now_ms) {
  bool began = false;
  while (uint16_t(now_ms - period_ms) >= PERIOD_MS) {
    period_ms += PERIOD_MS;
    check_deadlines(period_ms);
    motion::step();
    began = true;
  }
  check_deadlines(now_ms);
  return began;
}

inline void set_stop_pin(bool pressed) {
  if (pressed == stop_pin) return;
  stop_pin = pressed;
  ticket.serial++;  // on release too: an enable asked for while it was down is void
  if (pressed) stop(Fault::stop_pin);
}

inline void count_damaged() { counters.damaged++; }

// Act on a frame of this session that came in order.
inline void obey(const Packet& request, uint16_t now_ms) {
  sequence = request.sequence;
  heard_ms = now_ms;
  if (request.kind() == ENABLE) {
    enable(request.ticket);
  } else if (request.kind() == DISABLE) {
    motion::freeze();
    motion::driving = false;
    withdraw(State::disabled, fault);
  } else if (request.kind() == SETPOINT && enabled()) {
    motion::aim(request.body);
    motion::driving = true;
    state = State::active;
    setpoint_ms = now_ms;
    counters.applied++;
  }
}

// Act on a packet. Returns whether there is a `reply` to send.
inline bool receive(const Packet& request, uint16_t now_ms, Packet& reply) {
  const Kind kind = request.kind();
  if (kind >= REFUSED) return false;
  if (kind == HELLO && request.version() == VERSION && !session_open) {
    session_open = true;
    session = request.session;
    sequence = request.sequence - 1;
    counters = {};
    ticket.serial++;
  }
  if (kind == STOP) stop(Fault::stopped);

  reply.session = request.session;
  reply.sequence = request.sequence;
  const bool ours = request.version() == VERSION && session_open && request.session == session;
  if (!ours || int16_t(request.sequence - sequence) <= 0) {
    if (kind == STOP) {
      ticket.serial++;  // no sequence number shuts out an enable that is on its way
    } else {
      counters.ignored++;
    }
    reply.code = VERSION << 4 | REFUSED;
    reply.ticket = ticket;
    return !ours;
  }

  obey(request, now_ms);
  if (kind == HELLO) {
    reply.code = VERSION << 4 | WELCOME;
    memcpy(reply.body, GREETING, sizeof GREETING);
  } else {
    reply.code = VERSION << 4 | STATUS;
    reply.report = {uint8_t(uint8_t(fault) << 4 | uint8_t(state)), ticket, counters, {}};
    motion::report(reply.report.levels);
  }
  return true;
}

}  // namespace controller
