// cortedge's arm firmware, for an Uno or Nano. The settings are in config.h.
//
// D2 to D9: thumb, index, middle, ring, little, wrist, elbow and shoulder servos.
// With a stepper for the wrist: D7 step, D10 direction, D11 enable (active low).
// D12: the stop switch, to ground. Give the motors a supply of their own.
#include <avr/sleep.h>

#include "boot_count.h"
#include "clock.h"
#include "config.h"
#include "controller.h"
#include "framing.h"
#include "motion.h"
#include "servos.h"
#include "stepper.h"
#include "watchdog.h"

constexpr uint8_t STOP_PIN = 12;

void setup() {
  const bool hung = watchdog::begin();
  pinMode(STOP_PIN, INPUT_PULLUP);
  clock::begin();
  servos::begin();
  stepper::begin();
  controller::begin(clock::now_ms(), boot_count::begin(), hung);
  Serial.begin(BAUD);
}

void loop() {
  watchdog::feed();
  const uint16_t now_ms = clock::now_ms();
  const bool new_period = controller::advance(now_ms);
  if (new_period) {
    if (motion::driving) servos::pulse(motion::position_us);
    stepper::follow(motion::position_us[WRIST], motion::driving);
  }

  // No ticket may leave the board until this boot's number is stored, or a reset could repeat it.
  // The wait also lets the stop pin's pull-up charge a long wire.
  if (!boot_count::store()) return;
  controller::set_stop_pin((digitalRead(STOP_PIN) == HIGH) == STOP_NORMALLY_CLOSED);

  const int byte = Serial.read();
  if (byte < 0) {
    sleep_mode();  // until the next interrupt, 1 ms at most
    return;
  }
  Packet request, reply;
  switch (framing::feed(byte, request)) {
    case framing::Result::damaged:
      controller::count_damaged();
      break;
    case framing::Result::packet:
      if (controller::receive(request, now_ms, reply)) framing::send(reply);
      break;
    case framing::Result::pending:
      break;
  }
}
