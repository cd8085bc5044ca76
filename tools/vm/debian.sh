# shellcheck shell=bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Unpacks Debian's kernel packages without installing them, which would change the boot menu.

# depends PACKAGE PATTERN: the dependencies of PACKAGE whose names match PATTERN.
depends() {
	apt-cache show --no-all-versions "$1" | sed -n 's/^Depends: //p' | tr ',' '\n' |
		awk '{ print $1 }' | grep -E "$2"
}

# unpack DIRECTORY PACKAGE [TAR-PATTERN]...
unpack() {
	local directory=$1 package=$2
	shift 2
	mkdir -p "$directory"
	echo "  GET  $package"
	if ! (cd "$directory" && apt-get -qq -o APT::Sandbox::User=root download "$package"); then
		echo "cannot download $package; run 'apt-get update' as root and try again" >&2
		return 1
	fi
	dpkg-deb --fsys-tarfile "$directory/$package"_*.deb | tar -x -C "$directory" --wildcards "$@"
	rm "$directory/$package"_*.deb
}
