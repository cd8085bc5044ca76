# SPDX-License-Identifier: ((GPL-2.0 WITH Linux-syscall-note) OR BSD-3-Clause)
---
name: mimolink
protocol: genetlink-legacy
uapi-header: uapi/mimolink_netlink.h
c-family-name: mimolink-genl-name
c-version-name: mimolink-genl-version
version: 1
kernel-policy: per-op

doc: >-
  Settings, readings and events of mimolink PCIe MIMO radio cards. A request changes all that it
  names or nothing. Readings of the card are left out while it is resetting or dead.

definitions:
  - type: const
    name: name-size
    value: 24
  - type: enum
    name: reference
    entries: [internal, external]
  - type: enum
    name: event
    entries:
      - name: added
        doc: The driver has bound the card.
      - name: removed
        doc: The driver has let the card go.
      - name: retuned
        doc: The synthesiser was retuned, or has regained its lock.
      - name: gain
        doc: A chain's gain or switch has changed.
      - name: reset
        doc: The card was reset, and its settings restored.
      - name: fault
        doc: The card has failed, and a reset follows.
      - name: dead
        doc: The card does not answer.
      - name: link
        doc: The link's state has changed.
      - name: unlocked
        doc: The synthesiser has lost its lock, and the card stands still.

attribute-sets:
  - name: mimolink
    enum-name: mimolink-attribute
    attributes:
      - name: pad
        type: pad
      - name: card
        type: u32
        doc: N of mimoN.
      - name: bus-address
        type: string
        doc: The card's PCI address.
      - name: chains
        type: u32
        doc: The number of chains, 1 to 8.
      - name: frequency
        type: u64
        doc: The carrier, in Hz.
      - name: sample-rate
        type: u32
        doc: In Hz.
      - name: temperature
        type: s32
        doc: Of the card or a chain, in 0.001 degrees Celsius.
      - name: rx-lost
        type: u64
        doc: Samples missing between the timestamps of RX slots.
      - name: tx-late
        type: u64
        doc: Bursts that were late.
      - name: frequency-min
        type: u64
        doc: In Hz.
      - name: frequency-max
        type: u64
        doc: In Hz.
      - name: sample-rate-min
        type: u32
        doc: In Hz.
      - name: sample-rate-max
        type: u32
        doc: In Hz.
      - name: clock
        type: u64
        doc: The sample clock, in the time of the rings' slots.
      - name: chain
        type: u32
        doc: A chain's number, from 0.
      - name: enable
        type: u32
        doc: Whether the chain sends and receives.
        checks:
          max: 1
      - name: tx-gain
        type: s32
        doc: The gain asked for, in 0.001 dB.
      - name: rx-gain
        type: s32
        doc: The gain asked for, in 0.001 dB.
      - name: tx-delay
        type: u32
        doc: In whole samples, 0 to 63.
      - name: rx-delay
        type: u32
        doc: In whole samples, 0 to 63.
      - name: rx-power
        type: s32
        doc: The mean received power, in 0.001 dBFS.
      - name: rx-clipped
        type: u32
        doc: Samples at full scale since the last reset.
      - name: label
        type: string
        doc: The name of the chain's antenna.
      - name: cable-delay
        type: u32
        doc: One way, in picoseconds.
      - name: owner
        type: u64
        doc: From struct mimolink_layout. It proves that the sender has the card open.
      - name: link-state
        type: string
        doc: One plain word.
        checks:
          max-len: name-size - 1
      - name: link-mode
        type: string
        doc: One plain word.
        checks:
          max-len: name-size - 1
      - name: stream
        type: nest
        doc: One for each received stream.
        multi-attr: true
        nested-attributes: stream
      - name: calibration-age
        type: u32
        doc: In milliseconds.
      - name: calibration-residual
        type: s32
        doc: In 0.001 dB.
      - name: event
        type: u32
        doc: What has happened.
        enum: event
      - name: latency
        type: u32
        doc: The card's part of the TX lead, in samples.
      - name: turnaround
        type: u32
        doc: Between sending and receiving, in nanoseconds.
      - name: rf-delay
        type: u32
        doc: Of the TX and RX filters together, in samples.
      - name: gain-time
        type: u32
        doc: How long a change of gain takes, in nanoseconds.
      - name: lock-time
        type: u32
        doc: How long a retune takes, in nanoseconds.
      - name: rx-fifo
        type: u32
        doc: In samples of each chain, or 0 if the card does not tell.
      - name: tx-fifo
        type: u32
        doc: In samples of each chain, or 0 if the card does not tell.
      - name: tx-gain-min
        type: s32
        doc: In 0.001 dB.
      - name: tx-gain-max
        type: s32
        doc: In 0.001 dB.
      - name: tx-gain-step
        type: s32
        doc: In 0.001 dB.
      - name: tx-gain-limit
        type: s32
        doc: The highest TX gain that the board allows, in 0.001 dB.
      - name: rx-gain-min
        type: s32
        doc: In 0.001 dB.
      - name: rx-gain-max
        type: s32
        doc: In 0.001 dB.
      - name: rx-gain-step
        type: s32
        doc: In 0.001 dB.
      - name: tx-gain-achieved
        type: s32
        doc: The step that the card chose, in 0.001 dB.
      - name: rx-gain-achieved
        type: s32
        doc: The step that the card chose, in 0.001 dB.
      - name: locked
        type: u32
        doc: Whether the synthesiser is locked.
      - name: reference
        type: u32
        doc: What the card's clocks follow.
        enum: reference
      - name: reference-frequency
        type: u32
        doc: What the reference input expects, in Hz, or 0 without one.
      - name: reference-present
        type: u32
        doc: Whether there is a signal at the reference input.
      - name: rx-overflows
        type: u32
        doc: RX slots that a busy bus has lost since the last reset.
      - name: tx-underruns
        type: u64
        doc: Bursts that were queued in time, and that a busy bus made late.
      - name: tx-band
        type: nest
        doc: One for each band of the board. With none, the card may send anywhere.
        multi-attr: true
        nested-attributes: band
  - name: stream
    name-prefix: mimolink-stream-a-
    enum-name: mimolink-stream-attribute
    attributes:
      - name: snr
        type: s32
        doc: In 0.001 dB.
      - name: rate
        type: u32
        doc: In 0.001 bits a symbol.
  - name: band
    name-prefix: mimolink-band-a-
    enum-name: mimolink-band-attribute
    attributes:
      - name: low
        type: u32
        doc: The lower edge, in kHz.
      - name: high
        type: u32
        doc: The upper edge, in kHz.

operations:
  enum-name: mimolink-command
  list:
    - name: card-get
      doc: Get a card's settings, capabilities and readings, and its link's status.
      attribute-set: mimolink
      do:
        request:
          attributes: [card]
        reply: &card
          attributes: [card, bus-address, chains, frequency, frequency-min, frequency-max,
                       sample-rate, sample-rate-min, sample-rate-max, reference,
                       reference-frequency, reference-present, locked, clock, temperature, rx-lost,
                       rx-overflows, tx-late, tx-underruns, latency, turnaround, rf-delay,
                       gain-time, lock-time, rx-fifo, tx-fifo, tx-gain-min, tx-gain-max,
                       tx-gain-step, tx-gain-limit, tx-band, rx-gain-min, rx-gain-max, rx-gain-step,
                       link-state, link-mode, stream, calibration-age, calibration-residual]
      dump:
        reply: *card
    - name: card-set
      doc: >-
        Tune a card, and wait for its lock. The sample rate and the reference change only while it
        is stopped. With the right owner, the change is not counted in the control page.
      attribute-set: mimolink
      flags: [admin-perm]
      do:
        request:
          attributes: [card, frequency, sample-rate, reference, owner]
    - name: chain-get
      doc: Get a chain's settings and readings.
      attribute-set: mimolink
      do:
        request:
          attributes: [card, chain]
        reply:
          attributes: [card, chain, enable, tx-gain, rx-gain, tx-gain-achieved, rx-gain-achieved,
                       tx-delay, rx-delay, label, cable-delay, rx-power, rx-clipped, temperature]
    - name: chain-set
      doc: >-
        Change a chain's settings. With the right owner, the change is not counted in the control
        page.
      attribute-set: mimolink
      flags: [admin-perm]
      do:
        request:
          attributes: [card, chain, enable, tx-gain, rx-gain, tx-delay, rx-delay, owner]
    - name: reset
      doc: Reset a card and restore its settings. This may revive a dead card.
      attribute-set: mimolink
      flags: [admin-perm]
      do:
        request:
          attributes: [card]
    - name: link-set
      doc: >-
        Publish the link's status. Only the process that has the card open may. The calibration's
        age and residual go together.
      attribute-set: mimolink
      flags: [admin-perm]
      do:
        request:
          attributes: [card, owner, link-state, link-mode, stream, calibration-age,
                       calibration-residual]
    - name: event
      doc: Something has happened to a card.
      attribute-set: mimolink
      mcgrp: events
      event:
        attributes: [card, event, link-state]

mcast-groups:
  list:
    - name: events
