// Read samples, step the decoder, and send set-points to a board that runs cortedge's arm firmware.
//
// NO REAL BOARD HAS RUN THIS. It has run only on a PC, against a simulated clock, amplifier and arm.
// Try it first with the motors unpowered, and keep the stop switch of the arm's own board within reach.
//
// It needs a 32-bit board with a second serial port, and your amplifier in amplifier.h.
//   Serial1  to the arm's board, TX to RX and RX to TX, with a common ground. Shift 5 V down to 3.3 V.
//   D2       the amplifier's data-ready line, which falls once for each sample
//   D3       a stop button, to ground
//   D4       an enable button, to ground
//
// Nothing moves until the enable button is pressed, and the LED is lit while that enable stands. Any fault
// ends it, and only another press brings it back. The serial monitor, at 115200 baud, says why.
#include <prefix_decoder.h>
// These come second, so that Arduino takes them from the same library.
#include <cortedge_arm_gate.h>
#include <cortedge_arm_profile.h>

#include "amplifier.h"
#include "sampler.h"

constexpr uint8_t DATA_READY_PIN = 2, STOP_PIN = 3, ENABLE_PIN = 4;
constexpr uint32_t ARM_BAUD = 9600;
constexpr uint32_t DEBOUNCE_MS = 50;

prefix_state decoder;
cortedge_arm_session arm;
cortedge_arm_gate gate;
const char *unfit;           // why this boot may never enable the arm, or nullptr
volatile bool stop_pressed;  // set by an interrupt, so that a press during a step is not lost

void on_stop_button() { stop_pressed = true; }

// True once for each press. The button must first be seen up, so one that is stuck or bounces asks nothing.
bool enable_pressed() {
  static bool was_up;
  static uint32_t up_since_ms, up_for_ms;
  const bool up = digitalRead(ENABLE_PIN) == HIGH;
  const bool pressed = was_up && !up && up_for_ms >= DEBOUNCE_MS;
  if (!was_up) up_since_ms = millis();
  up_for_ms = millis() - up_since_ms;
  was_up = up;
  return pressed;
}

void ask_to_enable() {
  if (unfit) {
    Serial.println(unfit);
  } else if (!sampler::rate_known) {
    Serial.println("not enabled: samples are not coming steadily at the decoder's rate");
  } else if (!cortedge_arm_gate_enable(&gate, millis())) {
    Serial.println("not enabled: the arm's board has not answered");
  }
}

void heed_buttons() {
  const bool asked = enable_pressed();
  if (stop_pressed || digitalRead(STOP_PIN) == LOW) {
    stop_pressed = false;
    cortedge_arm_stop(&arm, "the stop button was pressed");
  } else if (asked) {
    ask_to_enable();
  }
}

void steer(int verdict, const float *outputs) {
  float pose[CORTEDGE_ARM_JOINTS];
  if (verdict == PREFIX_WARMING_UP) return;
  if (verdict == PREFIX_HELD) {
    cortedge_arm_gate_hold(&gate, millis());
  } else if (verdict != PREFIX_MAY_MOVE) {
    cortedge_arm_lapse(&arm, "the input was not recognised");
  } else if (cortedge_arm_map(outputs, prefix_output_low, prefix_output_high, PREFIX_OUTPUTS, pose)) {
    cortedge_arm_gate_follow(&gate, pose, millis());
  } else {
    cortedge_arm_lapse(&arm, "an output was not a number");
  }
}

void decode() {
  if (const float *stride = sampler::take()) {
    float outputs[PREFIX_OUTPUTS];
    const int verdict = prefix_step(&decoder, stride, outputs);
    sampler::release();
    steer(verdict, outputs);
  }
  if (sampler::missed()) {
    cortedge_arm_lapse(&arm, "samples were missed");  // which also drops the set-point just made
    prefix_reset(&decoder);
    sampler::restart();
  }
}

void talk_to_arm() {
  while (Serial1.available() > 0) cortedge_arm_receive(&arm, Serial1.read(), millis());
  const uint32_t now_ms = millis();
  cortedge_arm_gate_tick(&gate, now_ms);
  uint8_t wire[CORTEDGE_ARM_POLL_BYTES];
  if (const size_t count = cortedge_arm_poll(&arm, now_ms, wire)) Serial1.write(wire, count);
}

void show_enable() {
  static bool was_enabled;
  if (arm.enabled == was_enabled) return;
  was_enabled = arm.enabled;
  digitalWrite(LED_BUILTIN, arm.enabled ? HIGH : LOW);
  Serial.println(arm.enabled ? "enabled" : arm.ended);
}

void setup() {
  Serial.begin(115200);
  Serial1.begin(ARM_BAUD);
  pinMode(LED_BUILTIN, OUTPUT);
  pinMode(DATA_READY_PIN, INPUT_PULLUP);
  pinMode(STOP_PIN, INPUT_PULLUP);
  pinMode(ENABLE_PIN, INPUT_PULLUP);

  if (!prefix_self_test(&decoder)) {
    unfit = "the decoder failed its self-test. Build it without -ffast-math, and check the stack's size";
  } else if (!amplifier::begin()) {
    unfit = "the amplifier cannot serve this decoder. Write amplifier.h for yours";
  }
  cortedge_arm_begin(&arm, uint16_t(micros()));
  cortedge_arm_gate_begin(&gate, &arm, 1000.0f * PREFIX_STRIDE / PREFIX_RATE_HZ);
  attachInterrupt(digitalPinToInterrupt(STOP_PIN), on_stop_button, FALLING);
  if (unfit) {
    Serial.println(unfit);
  } else {
    attachInterrupt(digitalPinToInterrupt(DATA_READY_PIN), sampler::on_sample, FALLING);
  }
}

// The faults are looked for before anything is sent, so a set-point never leaves after one.
void loop() {
  decode();
  heed_buttons();
  talk_to_arm();
  show_enable();
}
