"""From an amplifier to a decoder in one sitting.

`sitting` leads the person through it. `cues` plans the rounds and `cueing` shows them, into a session log.
`cued_recording` reads the logs back as a labelled recording, less the `reaction` time. All that runs on the
plain install. `fitting` then trains and exports, `mapping` fits the step from outputs to joints, and
`verdict` words the score. `request` is checked before it all, and `folder` says what is written where.
"""
