/* From a decoder's rows to set-points, as in cortedge's daemon: follow, hold, and ease in after a hold. */
#ifndef CORTEDGE_ARM_GATE_H
#define CORTEDGE_ARM_GATE_H

#include "cortedge_arm_session.h"

enum { CORTEDGE_ARM_EASE_MS = 500 }; /* the joints take this long to join the decoder's positions */

typedef struct {
  cortedge_arm_session *arm;
  float step_ms;                   /* between the decoder's rows */
  bool has_pose;                   /* a pose has been commanded under the present enable */
  float pose[CORTEDGE_ARM_JOINTS]; /* the last one */
  float ease_from[CORTEDGE_ARM_JOINTS];
  float eased;     /* the decoder's share in the pose */
  uint32_t row_ms; /* when the last row came */
} cortedge_arm_gate;

static inline void cortedge_arm_gate_begin(cortedge_arm_gate *gate, cortedge_arm_session *arm, float step_ms) {
  memset(gate, 0, sizeof *gate);
  gate->arm = arm;
  gate->step_ms = step_ms;
}

/* Call only when the user asks. Returns whether the request stands. The arm waits for a row to follow. */
static inline bool cortedge_arm_gate_enable(cortedge_arm_gate *gate, uint32_t now_ms) {
  cortedge_arm_expire(gate->arm, now_ms);
  if (!gate->arm->enabled) gate->has_pose = false;
  return cortedge_arm_enable(gate->arm, now_ms);
}

static inline void cortedge_arm_gate_ease_from(cortedge_arm_gate *gate, const float *pose) {
  memcpy(gate->ease_from, pose, sizeof gate->ease_from);
  gate->eased = 0;
}

/* Pass on a row's positions, if the user allows it. */
static inline void cortedge_arm_gate_follow(cortedge_arm_gate *gate, const float *goal, uint32_t now_ms) {
  if (!gate->arm->enable_taken) return;
  if (!gate->has_pose || gate->arm->board_state == CORTEDGE_ARM_HOLDING) {
    cortedge_arm_gate_ease_from(gate, gate->arm->standing_pose); /* a board that holds may have parked */
  }
  gate->eased += gate->step_ms / (float)CORTEDGE_ARM_EASE_MS;
  if (gate->eased > 1) gate->eased = 1;
  for (int joint = 0; joint < CORTEDGE_ARM_JOINTS; joint++) {
    gate->pose[joint] = (1 - gate->eased) * gate->ease_from[joint] + gate->eased * goal[joint];
  }
  gate->has_pose = true;
  gate->row_ms = now_ms;
  cortedge_arm_command(gate->arm, gate->pose, now_ms);
}

/* In place of a doubtful row, command the last pose again, so that the board keeps its grip. */
static inline void cortedge_arm_gate_hold(cortedge_arm_gate *gate, uint32_t now_ms) {
  if (!gate->has_pose) return;
  cortedge_arm_gate_ease_from(gate, gate->pose);
  gate->row_ms = now_ms;
  cortedge_arm_command(gate->arm, gate->pose, now_ms);
}

/* Call often. A slow decoder's last pose is repeated until its next row is half a step overdue. */
static inline void cortedge_arm_gate_tick(cortedge_arm_gate *gate, uint32_t now_ms) {
  const bool due = now_ms - gate->arm->setpoint_ms >= CORTEDGE_ARM_REPEAT_MS;
  const bool row_expected = (float)(now_ms - gate->row_ms) < 1.5f * gate->step_ms;
  if (gate->has_pose && due && row_expected) cortedge_arm_command(gate->arm, gate->pose, now_ms);
}

#endif
