/* The host's side of the arm's protocol, with no heap, I/O or clock of its own.
 *
 * Give cortedge_arm_receive each byte from the board, and write what cortedge_arm_poll returns.
 * Times are in ms, on any clock that wraps at 32 bits.
 */
#ifndef CORTEDGE_ARM_SESSION_H
#define CORTEDGE_ARM_SESSION_H

#include "cortedge_arm_frames.h"

enum {
  CORTEDGE_ARM_REPEAT_MS = 100,       /* between pings, and between tries of a hello, enable or stop */
  CORTEDGE_ARM_SETPOINT_GAP_MS = 32,  /* at 9600 baud, the reply to a set-point takes 30 ms */
  CORTEDGE_ARM_STALE_MS = 100,        /* a set-point that waited longer is dropped */
  CORTEDGE_ARM_SILENCE_MS = 1000,     /* without a reply, the link counts as lost */
  CORTEDGE_ARM_ENABLE_WAIT_MS = 5000, /* an enable that the board has not taken by then lapses */
  CORTEDGE_ARM_POLL_BYTES = 2 * CORTEDGE_ARM_WIRE_BYTES
};

typedef struct {
  cortedge_arm_reader reader;
  uint16_t id;
  uint16_t sequence, answered; /* of the last frame sent, and of the last whose reply counted */
  uint32_t sent_ms, heard_ms;
  bool send_now; /* the next frame does not wait for its turn */
  bool welcomed; /* the board has opened this session */

  bool connected; /* the board has reported in this session, and the next three are from its last report */
  uint8_t board_state;
  uint32_t ticket; /* the board changes it at every latch and reset, which ends the enable */
  float standing_pose[CORTEDGE_ARM_JOINTS];

  bool enabled;      /* the user has asked, and nothing has gone wrong since */
  bool enable_taken; /* the board has accepted that */
  uint32_t asked_ms;
  const char *ended; /* why the last enable ended, or NULL */
  bool stopping;     /* a STOP has yet to be confirmed */

  bool has_setpoint;
  uint8_t setpoint[CORTEDGE_ARM_LEVELS_BYTES];
  uint32_t setpoint_ms;
} cortedge_arm_session;

/* `id` should differ from boot to boot. A repeated one may delay the first answer by a second. */
static inline void cortedge_arm_begin(cortedge_arm_session *arm, uint16_t id) {
  memset(arm, 0, sizeof *arm);
  arm->id = id;
  arm->send_now = true;
}

static inline void cortedge_arm_end_enable(cortedge_arm_session *arm, const char *reason) {
  if (arm->enabled) arm->ended = reason;
  arm->enabled = arm->enable_taken = arm->has_setpoint = false;
}

/* End the enable, and send STOP until the board confirms it. The arm freezes and keeps its grip. */
static inline void cortedge_arm_stop(cortedge_arm_session *arm, const char *reason) {
  cortedge_arm_end_enable(arm, reason);
  if (arm->stopping) return;
  arm->stopping = arm->send_now = true;
  arm->answered = arm->sequence; /* the reply to an earlier frame does not confirm this stop */
}

/* Stop the arm if it is enabled, and leave an idle one as it is. */
static inline void cortedge_arm_lapse(cortedge_arm_session *arm, const char *reason) {
  if (arm->enabled) cortedge_arm_stop(arm, reason);
}

/* Give up this session and its enable. The STOP is for a board that still hears us. */
static inline void cortedge_arm_disconnect(cortedge_arm_session *arm, const char *reason) {
  if (!arm->welcomed) return;
  cortedge_arm_lapse(arm, reason);
  arm->id++;
  arm->welcomed = arm->connected = false;
}

static inline void cortedge_arm_expire(cortedge_arm_session *arm, uint32_t now_ms) {
  if (now_ms - arm->heard_ms >= CORTEDGE_ARM_SILENCE_MS) cortedge_arm_disconnect(arm, "the link was lost");
  if (!arm->enable_taken && now_ms - arm->asked_ms >= CORTEDGE_ARM_ENABLE_WAIT_MS) {
    cortedge_arm_lapse(arm, "the board did not take the enable");
  }
  if (now_ms - arm->setpoint_ms > CORTEDGE_ARM_STALE_MS) arm->has_setpoint = false;
}

/* Call only when the user asks. Returns false, and forgets the request, if the board is not ready for it. */
static inline bool cortedge_arm_enable(cortedge_arm_session *arm, uint32_t now_ms) {
  cortedge_arm_expire(arm, now_ms);
  if (!arm->connected || arm->stopping) return false;
  if (!arm->enabled) {
    arm->enabled = arm->send_now = true;
    arm->asked_ms = now_ms;
    arm->ended = NULL;
  }
  return true;
}

/* Send a pose next, in place of any that still waits. Without an enable, it is dropped. */
static inline void cortedge_arm_command(cortedge_arm_session *arm, const float *pose, uint32_t now_ms) {
  if (!arm->enable_taken) return;
  cortedge_arm_pack_pose(pose, arm->setpoint);
  arm->has_setpoint = true;
  arm->setpoint_ms = now_ms;
}

static inline void cortedge_arm_take_report(cortedge_arm_session *arm, const uint8_t *body) {
  const uint8_t *at = body + CORTEDGE_ARM_TICKET_AT;
  const uint32_t ticket = cortedge_arm_get_u16(at) | (uint32_t)cortedge_arm_get_u16(at + 2) << 16;
  if (ticket != arm->ticket) cortedge_arm_end_enable(arm, "the board latched");
  arm->ticket = ticket;
  arm->board_state = body[0] & 15;
  cortedge_arm_unpack_pose(body + CORTEDGE_ARM_LEVELS_AT, arm->standing_pose);
  arm->connected = true;
  arm->stopping = false; /* while stopping, only a STOP is answered with a report */
  arm->enable_taken =
      arm->enabled && arm->board_state != CORTEDGE_ARM_DISABLED && arm->board_state != CORTEDGE_ARM_LATCHED;
}

static inline void cortedge_arm_receive(cortedge_arm_session *arm, uint8_t byte, uint32_t now_ms) {
  cortedge_arm_frame reply;
  if (!cortedge_arm_read(&arm->reader, byte, &reply)) return;
  cortedge_arm_expire(arm, now_ms);
  if (reply.kind < CORTEDGE_ARM_REFUSED || reply.session != arm->id) return;
  const uint16_t age = (uint16_t)(arm->sequence - reply.sequence);
  if (age >= (uint16_t)(arm->sequence - arm->answered)) return; /* a duplicate, or overtaken */
  arm->answered = reply.sequence;
  arm->heard_ms = now_ms;

  if (reply.version != CORTEDGE_ARM_VERSION || reply.kind == CORTEDGE_ARM_REFUSED) {
    cortedge_arm_disconnect(arm, "the board was reset, or closed the session");
  } else if (reply.kind == CORTEDGE_ARM_WELCOME) {
    arm->welcomed = arm->send_now = true;
  } else if (arm->welcomed) {
    cortedge_arm_take_report(arm, reply.body);
  }
}

static inline size_t cortedge_arm_send(cortedge_arm_session *arm, uint8_t kind, uint32_t now_ms,
                                       uint8_t *wire) {
  cortedge_arm_frame frame = {CORTEDGE_ARM_VERSION, kind, arm->id, ++arm->sequence, {0}};
  if (kind == CORTEDGE_ARM_ENABLE) {
    cortedge_arm_put_u16(frame.body, (uint16_t)arm->ticket);
    cortedge_arm_put_u16(frame.body + 2, (uint16_t)(arm->ticket >> 16));
  } else if (kind == CORTEDGE_ARM_SETPOINT) {
    memcpy(frame.body, arm->setpoint, sizeof arm->setpoint);
    arm->has_setpoint = false;
  }
  arm->sent_ms = now_ms;
  arm->send_now = false;
  return cortedge_arm_encode(&frame, wire);
}

/* Put the bytes to write now in `wire`, which has room for CORTEDGE_ARM_POLL_BYTES. Returns how many. */
static inline size_t cortedge_arm_poll(cortedge_arm_session *arm, uint32_t now_ms, uint8_t *wire) {
  cortedge_arm_expire(arm, now_ms);
  const uint32_t idle_ms = now_ms - arm->sent_ms;
  if (arm->has_setpoint && idle_ms >= CORTEDGE_ARM_SETPOINT_GAP_MS) {
    return cortedge_arm_send(arm, CORTEDGE_ARM_SETPOINT, now_ms, wire);
  }
  if (!arm->send_now && idle_ms < CORTEDGE_ARM_REPEAT_MS) return 0;

  /* A STOP needs no session to be obeyed, but it needs one to be confirmed. */
  const size_t count = arm->stopping ? cortedge_arm_send(arm, CORTEDGE_ARM_STOP, now_ms, wire) : 0;
  if (!arm->welcomed) return count + cortedge_arm_send(arm, CORTEDGE_ARM_HELLO, now_ms, wire + count);
  if (arm->stopping) return count;
  const bool asking = arm->enabled && !arm->enable_taken;
  return cortedge_arm_send(arm, asking ? CORTEDGE_ARM_ENABLE : CORTEDGE_ARM_PING, now_ms, wire);
}

#endif
