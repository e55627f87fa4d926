package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.jar.JarFile.MANIFEST_NAME;

import java.io.IOException;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.Base64;
import java.util.Map;
import java.util.jar.Attributes;

/** Hashes what a compile can see of each file of a library. As a tool it does so for a compile with annotation processors. */
final class Summary implements Tool {
  private static final int HASH_BYTES = 18;

  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    Findings findings = new Findings();
    try (Library library = new Library(request.path("library"))) {
      for (String name : library.fileNames()) {
        if (name.equals(MANIFEST_NAME)) addManifest(library.read(name), request, findings);
        else if (!name.endsWith(".class")) findings.add("part", name, "-");
        else {
          byte[] bytes = library.read(name);
          ClassFile type = ClassFile.parse(bytes);
          if (type == null || !type.isLocal()) findings.add("part", name, hashOf(type == null ? bytes : Signatures.of(type)));
        }
      }
    }
    findings.write(request);
    return 0;
  }

  /** The files of an ABI jar are already reduced. */
  static void addAll(Map<String, byte[]> files, Findings findings) {
    files.forEach((name, bytes) -> findings.add("part", name, hashOf(bytes)));
  }

  private static void addManifest(byte[] bytes, Request request, Findings findings) throws IOException, BadRequestException {
    Attributes main = AbiJar.manifestOf(bytes, request.path("library")).getMainAttributes();
    findings.add("part", MANIFEST_NAME, hashOf((main.getValue("Class-Path") + "\n" + main.getValue("Multi-Release")).getBytes(UTF_8)));
  }

  private static String hashOf(byte[] bytes) {
    try {
      return Base64.getEncoder().encodeToString(Arrays.copyOf(MessageDigest.getInstance("SHA-256").digest(bytes), HASH_BYTES));
    } catch (NoSuchAlgorithmException error) {
      throw new IllegalStateException(error);
    }
  }
}
