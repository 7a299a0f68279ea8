// As much of Arduino as the example uses. board.cpp gives it a simulated clock.
#pragma once
#include <stddef.h>
#include <stdint.h>

enum { LOW, HIGH };
enum { OUTPUT, INPUT_PULLUP, FALLING };
enum { LED_BUILTIN = 13 };

uint32_t millis();
uint32_t micros();
int digitalRead(int pin);
void digitalWrite(int pin, int level);
void attachInterrupt(int pin, void (*handler)(), int edge);
inline int digitalPinToInterrupt(int pin) { return pin; }
inline void pinMode(int, int) {}
inline void noInterrupts() {}  // the simulated ones come only between loops and within a step
inline void interrupts() {}

struct Monitor {
  void begin(uint32_t) {}
  void println(const char *text);
};
struct Port {
  void begin(uint32_t) {}
  int available();
  int read();
  size_t write(const uint8_t *data, size_t count);
};
extern Monitor Serial;
extern Port Serial1;
