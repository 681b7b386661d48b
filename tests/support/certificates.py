"""Certificates for a loopback server, made on the spot."""

from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

# MicroPython's own check goes by this computer's clock, and the rig's by the virtual RTC.
LONG_AGO, FAR_AHEAD = 1_000_000_000, 2_500_000_000


class Authority:
    def __init__(self, name="Test root"):
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = x509.Name.from_rfc4514_string(f"CN={name}")
        is_ca = x509.BasicConstraints(ca=True, path_length=None)
        root = self._sign(self._name, self._key, is_ca, LONG_AGO, FAR_AHEAD)
        self.der = root.public_bytes(serialization.Encoding.DER)
        self.pem = root.public_bytes(serialization.Encoding.PEM)

    def issue(self, path, host="localhost", start=LONG_AGO, end=FAR_AHEAD):
        """Write a server's key and certificate to one file."""
        key = ec.generate_private_key(ec.SECP256R1())
        names = x509.SubjectAlternativeName([x509.DNSName(host)])
        leaf = self._sign(x509.Name.from_rfc4514_string(f"CN={host}"), key, names, start, end)
        pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
        private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
        path.write_bytes(private + leaf.public_bytes(pem))
        return path

    def _sign(self, subject, key, extension, start, end):
        builder = x509.CertificateBuilder(
            issuer_name=self._name,
            subject_name=subject,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=datetime.fromtimestamp(start, UTC),
            not_valid_after=datetime.fromtimestamp(end, UTC),
        )
        return builder.add_extension(extension, critical=False).sign(self._key, hashes.SHA256())
