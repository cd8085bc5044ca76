# SPDX-License-Identifier: GPL-2.0-or-later
"""lib/crypto against dissononce, an independent implementation of the Noise protocol."""
import ctypes
import errno
import random
import subprocess
from ctypes import c_size_t, c_uint64, create_string_buffer as buffer

import pytest
from dissononce.cipher.aesgcm import AESGCMCipher
from dissononce.cipher.chachapoly import ChaChaPolyCipher
from dissononce.dh.private import PrivateKey
from dissononce.extras.dh.dangerous.dh_nogen import NoGenDH
from dissononce.extras.meta.protocol.factory import NoiseProtocolFactory

from conftest import ROOT

OVERHEAD = 48
CIPHER_BYTES = 36
COUNTER = """
int multiplications;
int __real_crypto_scalarmult_curve25519(void *q, const void *n, const void *p);
int __wrap_crypto_scalarmult_curve25519(void *q, const void *n, const void *p)
{
    multiplications++;
    return __real_crypto_scalarmult_curve25519(q, n, p);
}
"""


@pytest.fixture(scope="module", params=[0, 1], ids=["ChaChaPoly", "AESGCM"])
def lib(tmp_path_factory, request):
    """The layer as a shared object, which counts its Diffie-Hellman operations, and a cipher."""
    path = tmp_path_factory.mktemp("crypto") / "crypto.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-D_GNU_SOURCE", f"-I{ROOT}/lib", "-o", path,
                    *sorted(ROOT.glob("lib/crypto/*.c")), ROOT / "lib/base/simd.c", "-Wno-psabi",
                    "-xc", "-", "-lsodium",
                    "-Wl,--wrap=crypto_scalarmult_curve25519"],
                   input=COUNTER, text=True, check=True)
    lib = ctypes.CDLL(str(path))
    lib.kind, lib.theirs = request.param, (ChaChaPolyCipher, AESGCMCipher)[request.param]()
    if lib.kind > lib.cipher_fastest():
        pytest.skip("this processor has no AES instructions")
    return lib


def cipher(lib, key):
    state = buffer(CIPHER_BYTES)
    lib.cipher_init(state, lib.kind, key)
    return state


class Ours:
    def __init__(self, lib, psk, prologue):
        self.lib, self.state = lib, buffer(256)
        lib.noise_start(self.state, lib.kind, psk, prologue, c_size_t(len(prologue)))

    def write(self, which, ephemeral, payload):
        message = buffer(len(payload) + OVERHEAD)
        result = getattr(self.lib, f"noise_write_{which}")(self.state, ephemeral, payload,
                                                           c_size_t(len(payload)), message)
        return result or message.raw

    def read(self, which, message):
        payload = buffer(max(len(message) - OVERHEAD, 0))
        result = getattr(self.lib, f"noise_read_{which}")(self.state, message,
                                                          c_size_t(len(message)), payload)
        return result or payload.raw

    def split(self):
        send, receive = buffer(CIPHER_BYTES), buffer(CIPHER_BYTES)
        return self.lib.noise_split(self.state, send, receive) or (send.raw, receive.raw)


def theirs(lib, initiator, psk, prologue, ephemeral):
    protocol = NoiseProtocolFactory().get_noise_protocol(
        f"Noise_NNpsk0_25519_{lib.theirs.name}_SHA256")
    state = protocol.create_handshakestate(dh=NoGenDH(protocol.dh, PrivateKey(ephemeral)))
    state.initialize(protocol.pattern, initiator, prologue, psks=(psk,))
    return state


def seal(lib, key, nonce, ad, plain):
    data, tag = buffer(plain, len(plain)), buffer(16)
    lib.cipher_seal(key, c_uint64(nonce), ad or None, c_size_t(len(ad)), data if plain else None,
                    c_size_t(len(plain)), tag)
    return data.raw + tag.raw


def unseal(lib, key, nonce, ad, sealed):
    size = len(sealed) - 16
    data = buffer(sealed[:size], size)
    result = lib.cipher_open_to(key, c_uint64(nonce), ad or None, c_size_t(len(ad)),
                                data if size else None, sealed, c_size_t(size), sealed[size:])
    return result, data.raw


def damaged(message):
    for at in range(len(message)):
        yield message[:at] + bytes([message[at] ^ 1 << at % 8]) + message[at + 1:]


@pytest.mark.parametrize("size", [0, 1, 32, 200])
def test_both_roles_match_byte_for_byte(lib, size):
    rng = random.Random(size)
    psk, e_i, e_r = (rng.randbytes(32) for _ in range(3))
    prologue, hello, welcome = (rng.randbytes(size) for _ in range(3))
    first, second = bytearray(), bytearray()
    their_initiator = theirs(lib, True, psk, prologue, e_i)
    their_responder = theirs(lib, False, psk, prologue, e_r)
    their_initiator.write_message(hello, first)
    their_responder.read_message(bytes(first), bytearray())
    up, down = their_responder.write_message(welcome, second)

    initiator, responder = Ours(lib, psk, prologue), Ours(lib, psk, prologue)
    assert initiator.write("first", e_i, hello) == first
    assert responder.read("first", bytes(first)) == hello
    assert responder.write("second", e_r, welcome) == second
    assert initiator.read("second", bytes(second)) == welcome
    assert e_i not in initiator.state.raw and e_r not in responder.state.raw
    send, receive = initiator.split()
    assert responder.split() == (receive, send)
    assert seal(lib, send, 0, b"ad", b"up") == up.encrypt_with_ad(b"ad", b"up")
    assert seal(lib, receive, 0, b"ad", b"down") == down.encrypt_with_ad(b"ad", b"down")
    digest = their_responder.symmetricstate.get_handshake_hash()
    for end in initiator, responder:
        assert end.state.raw.replace(digest, bytes(32)) == bytes(256), "more than the hash is left"
        assert digest in end.state.raw


def test_a_bad_message_changes_nothing(lib):
    psk, e_i, e_r = (bytes([n]) * 32 for n in (1, 2, 3))
    initiator, responder = Ours(lib, psk, b"cell"), Ours(lib, psk, b"cell")
    multiplications = ctypes.c_int.in_dll(lib, "multiplications")

    def refuses(end, which, messages):
        state = end.state.raw
        for message in messages:
            assert end.read(which, message) == -errno.EBADMSG
            assert end.state.raw == state

    first = initiator.write("first", e_i, b"hello")
    multiplications.value = 0
    refuses(responder, "first", [*damaged(first), *(first[:n] for n in range(len(first))),
                                 Ours(lib, e_r, b"cell").write("first", e_i, b"hello"),
                                 Ours(lib, psk, b"other").write("first", e_i, b"hello")])
    assert responder.read("first", first) == b"hello"
    assert multiplications.value == 0
    second = responder.write("second", e_r, b"welcome")
    assert multiplications.value == 1
    refuses(initiator, "second", [*damaged(second), second[:47], first, bytes(32) + second[32:]])
    assert initiator.read("second", second) == b"welcome"


def test_calls_out_of_turn_are_refused(lib):
    key = bytes(range(32))
    end = Ours(lib, key, b"")
    assert end.split() == end.write("second", key, b"") == -errno.EPROTO
    assert end.read("second", bytes(48)) == -errno.EPROTO
    first = end.write("first", key, b"")
    assert end.write("first", key, b"") == end.read("first", first) == end.split() == -errno.EPROTO


@pytest.mark.parametrize("nonce", [0, 1, 2**32, 2**64 - 2])
@pytest.mark.parametrize("ad_size,size", [(0, 0), (20, 0), (0, 1500), (7, 65)])
def test_cipher(lib, nonce, ad_size, size):
    rng = random.Random(nonce + size)
    key, ad, plain = rng.randbytes(32), rng.randbytes(ad_size), rng.randbytes(size)
    sealed, key = lib.theirs.encrypt(key, nonce, ad, plain), cipher(lib, key)
    refused = (-errno.EBADMSG, bytes(size))
    assert seal(lib, key, nonce, ad, plain) == sealed
    assert unseal(lib, key, nonce, ad, sealed) == (0, plain)
    assert unseal(lib, key, nonce ^ 2**40, ad, sealed) == refused
    assert all(unseal(lib, key, nonce, other, sealed) == refused for other in damaged(ad))
    assert all(unseal(lib, key, nonce, ad, other) == refused for other in damaged(sealed))


def test_rekey_and_wipe(lib):
    key = cipher(lib, bytes(range(32)))
    # The specification takes the first 32 bytes; dissononce leaves the tag on.
    expected = lib.theirs.rekey(key.raw[:32])[:32]
    lib.cipher_rekey(key)
    assert key.raw == cipher(lib, expected).raw
    lib.cipher_wipe(key)
    assert key.raw == bytes(CIPHER_BYTES)
