// SPDX-License-Identifier: GPL-2.0-or-later
/* A card's properties in ACPI. The path is that of the second card in the project's VM. */
DefinitionBlock ("", "SSDT", 2, "MIMO", "BOARD", 1)
{
	External (\_SB.PCI0.S88.S00, DeviceObj)

	Scope (\_SB.PCI0.S88.S00)
	{
		Name (_DSD, Package () {
			ToUUID ("daffd814-6eba-4d8c-8a91-bc9bbf4aa301"),
			Package () {
				Package () { "mimolink,wired-chains", Package () { 0, 1, 2, 4 } },
				Package () { "mimolink,antenna-labels", Package () {
					"north", "east", "south", "unused", "west" } },
				Package () { "mimolink,cable-delays-ps", Package () {
					1500, 1500, 4200, 0, 4200 } },
				/* -6 dB: a negative value is its 32-bit two's complement. */
				Package () { "mimolink,tx-gain-limit-millidb", 0xffffe890 },
				Package () { "mimolink,tx-bands-khz", Package () {
					5725000, 5875000, 2400000, 2483500 } },
				Package () { "mimolink,external-reference", 1 },
			}
		})
	}
}
