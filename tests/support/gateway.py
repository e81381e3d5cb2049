"""A gateway on loopback in front of the tests' S3 server, for the rules of AWS that moto does not have."""

import datetime
import http.client
import ipaddress
import ssl
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

# What the manual and the AWS stack allow a publisher to do in the store.
TO_PUBLISH = {"s3:ListBucket", "s3:GetObject", "s3:PutObject", "s3:DeleteObject"}


@dataclass
class Request:
    method: str
    bucket: str
    key: str
    query: dict
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def access_key(self):
        return self.headers.get("Authorization", "").partition("Credential=")[2].partition("/")[0] or None

    @property
    def action(self):
        """The permission that AWS asks for."""
        if self.method == "DELETE" or "delete" in self.query:
            return "s3:AbortMultipartUpload" if "uploadId" in self.query else "s3:DeleteObject"
        if not self.key:
            return "s3:ListBucket" if "list-type" in self.query else f"{self.method} of the bucket"
        return "s3:GetObject" if self.method in ("GET", "HEAD") else "s3:PutObject"


@dataclass
class Gateway:
    url: str = ""
    requests: list = field(default_factory=list)
    refuse: object = lambda request: None
    """Gives an error code for a request that must not pass."""
    rewrite: object = lambda request, body: body
    """Changes an answer. A shorter one breaks the connection."""
    pause: float = 0
    """Seconds between the kilobytes of an object."""


@contextmanager
def gateway(upstream, certificate=None):
    state = Gateway()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"  # boto3 waits for its "100 Continue"

        def handle_any(self):
            address = urlsplit(self.path)
            bucket, _, key = unquote(address.path)[1:].partition("/")
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            query = dict(parse_qsl(address.query, keep_blank_values=True))
            request = Request(self.command, bucket, key, query, self.headers, body)
            state.requests.append(request)
            if code := state.refuse(request):
                status, body = 403, f"<Error><Code>{code}</Code></Error>".encode()
                headers = [("Content-Length", len(body))]
            else:
                status, headers, body = _forward(upstream, self.path, request)
                body = state.rewrite(request, body)
                if not key:
                    headers = [("Content-Length", len(body))]
            self.send_response_only(status)
            for name, value in (dict(headers) | {"Connection": "close"}).items():
                self.send_header(name, value)
            self.end_headers()
            with suppress(ConnectionError):
                for start in range(0, 0 if self.command == "HEAD" else len(body), 1024):
                    self.wfile.write(body[start : start + 1024])
                    time.sleep(state.pause if key else 0)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = handle_any

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        state.url = f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield state
        finally:
            server.shutdown()


def _forward(upstream, path, request):
    """Whom the gateway lets through may do anything."""
    headers = {
        name: value for name, value in request.headers.items() if name.lower() not in ("host", "expect")
    }
    if not request.access_key:
        headers["Authorization"] = "AWS4-HMAC-SHA256 Credential=gateway/20240101/us-east-1/s3/aws4_request"
    connection = http.client.HTTPConnection(urlsplit(upstream).netloc)
    try:
        connection.request(request.method, path, request.body, headers)
        answer = connection.getresponse()
        return answer.status, answer.getheaders(), answer.read()
    finally:
        connection.close()


def private_authority(folder):
    """The file of a new authority's certificate, and one with a key and its certificate for 127.0.0.1."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    now, day, pem = (
        datetime.datetime.now(datetime.UTC),
        datetime.timedelta(days=1),
        serialization.Encoding.PEM,
    )
    signer, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))

    def certificate(name, key, *extensions):
        names = [x509.Name.from_rfc4514_string(f"CN={each}") for each in ("authority", name)]
        builder = x509.CertificateBuilder(*names, key.public_key(), len(name), now - day, now + day)
        for extension in extensions:
            builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
        return builder.sign(signer, hashes.SHA256()).public_bytes(pem)

    authority, server = folder / "authority.pem", folder / "server.pem"
    signs = x509.KeyUsage(*[False] * 5, True, True, False, False)
    identifier = x509.SubjectKeyIdentifier.from_public_key(signer.public_key())
    authority.write_bytes(
        certificate("authority", signer, x509.BasicConstraints(True, None), signs, identifier)
    )
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    issuer = x509.AuthorityKeyIdentifier.from_issuer_subject_key_identifier(identifier)
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    server.write_bytes(secret + certificate("server", key, address, issuer))
    return authority, server
