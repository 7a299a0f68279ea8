// The board's settings, written by cortedge from a [board] table.
#pragma once
#include "settings.h"

constexpr Joint JOINTS[JOINT_COUNT] = {  // min_us, max_us, rest_us, most µs of change in 20 ms
    {900, 2100, 1100, 80},  // thumb
    {1000, 2000, 1000, 40},  // index
    {1000, 2000, 1000, 40},  // middle
    {1000, 2000, 1000, 40},  // ring
    {1000, 2000, 1000, 40},  // little
    {1200, 1800, 1500, 20},  // wrist
    {1000, 2000, 1500, 20},  // elbow
    {1000, 2000, 1500, 20},  // shoulder
};
constexpr uint16_t HOLD_MS = 300;
constexpr uint16_t LATCH_MS = 3000;
constexpr OnTimeout ON_TIMEOUT = OnTimeout::park;
constexpr uint32_t BAUD = 9600;
constexpr bool STOP_NORMALLY_CLOSED = false;
constexpr uint16_t WRIST_STEPS = 0;  // 0 for a servo
