"""Certificates from the openssl command."""

import subprocess


def certificate(name, authority=None, alternative=None, usage=None):
    command = f"openssl req -x509 -newkey ed25519 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem"
    if authority:
        command += f" -CA {authority}.pem -CAkey {authority}.key"
    if authority and alternative != "":
        command += f" -addext subjectAltName=DNS:{alternative or name}"
    if usage:
        command += f" -addext extendedKeyUsage={usage}"
    subprocess.run(command.split(), check=True, capture_output=True)
    return f"--cert {name}.pem --cert-key {name}.key --ca ca.pem"
