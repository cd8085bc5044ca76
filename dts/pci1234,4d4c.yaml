# SPDX-License-Identifier: (GPL-2.0-only OR BSD-2-Clause)
%YAML 1.2
---
$id: http://devicetree.org/schemas/pci1234,4d4c.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: mimolink PCIe MIMO radio card

maintainers:
  - mimolink maintainers <maintainers@mimolink.example>

description:
  A half-duplex radio with 1 to 8 chains. PCI enumeration finds the card, so a node is needed only
  to say how the board has wired it. The lists of labels and delays are indexed by chain, and may
  end early.

properties:
  compatible:
    const: pci1234,4d4c

  reg:
    maxItems: 1

  mimolink,wired-chains:
    description: The chains that have an antenna; all by default. No other can be enabled.
    $ref: /schemas/types.yaml#/definitions/uint32-array
    minItems: 1
    maxItems: 8
    items:
      maximum: 7

  mimolink,antenna-labels:
    description: The name of each chain's antenna or connector, of up to 31 bytes.
    $ref: /schemas/types.yaml#/definitions/non-unique-string-array
    minItems: 1
    maxItems: 8

  mimolink,cable-delays-ps:
    description: The one-way delay between each chain and its antenna.
    minItems: 1
    maxItems: 8

  mimolink,tx-gain-limit-millidb:
    description:
      The highest TX gain that any chain may be set to, in 0.001 dB. The card's
      highest by default.
    $ref: /schemas/types.yaml#/definitions/int32
    minimum: -40000
    maximum: 20000

  mimolink,tx-bands-khz:
    description:
      The bands in which the card may send, each as its lower and its upper edge. The carrier must
      lie at least half the sample rate inside one of them. Without it, the card may send anywhere.
    $ref: /schemas/types.yaml#/definitions/uint32-array
    minItems: 2
    maxItems: 32

  mimolink,external-reference:
    description: The card starts on its reference input, and not on its own oscillator.
    type: boolean

required:
  - compatible
  - reg

additionalProperties: false

examples:
  - |
    pcie {
        #address-cells = <3>;
        #size-cells = <2>;

        radio@0,0 {
            compatible = "pci1234,4d4c";
            reg = <0x10000 0 0 0 0>;
            mimolink,wired-chains = <0 1>;
            mimolink,tx-gain-limit-millidb = <3000>;
        };
    };
