/** The remedy, if the message is Node's refusal of a server's certificate. `variable` names the CAs to trust. */
export function certificateRemedy(message: string, variable = "NODE_EXTRA_CA_CERTS"): string | undefined {
  if (/does not match certificate's altnames/.test(message))
    return "name the server in the URL as its certificate does";
  if (/certificate (has expired|is not yet valid)/.test(message))
    return "renew the server's certificate, or set this machine's clock";
  if (/self.signed certificate|unable to (verify the first|get (local )?issuer) certificate/.test(message))
    return `set ${variable} to a file with the certificate of its CA`;
  return undefined;
}
