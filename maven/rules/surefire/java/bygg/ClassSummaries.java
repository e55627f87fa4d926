package bygg;

import bygg.internal.asm.ClassReader;
import bygg.internal.asm.ClassVisitor;
import bygg.internal.asm.MethodVisitor;
import bygg.internal.asm.Opcodes;
import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.Writer;
import java.nio.file.Files;
import java.util.Set;
import java.util.TreeSet;

/**
 * Describes classes for the selection of tests, as one line of JSON each; ../../selection/summaries.ts is the other end.
 * The file `classes` holds class files, each after its length. For each of the `types`, which are the libraries' or the
 * JDK's, it lists the methods that a subclass could override, and for each of the `named` it only says `true`.
 * The line is `null` for what cannot be read.
 */
final class ClassSummaries implements Tool {
  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    try (Writer out = Files.newBufferedWriter(request.path("output"))) {
      if (request.has("classes")) summarise(request, out);
      try (Libraries libraries = new Libraries(request.paths("libraries"))) {
        for (String type : request.texts("types")) {
          Set<String> methods = new TreeSet<>();
          out.write(addOverridable(type.replace('.', '/'), libraries, methods, 0) ? JsonText.list(methods) + "\n" : "null\n");
        }
        for (String type : request.texts("named")) {
          out.write(addOverridable(type.replace('.', '/'), libraries, null, 0) ? "true\n" : "null\n");
        }
      }
    }
    return 0;
  }

  private static void summarise(Request request, Writer out) throws IOException {
    try (DataInputStream in = new DataInputStream(new BufferedInputStream(Files.newInputStream(request.path("classes"))))) {
      while (in.available() > 0) {
        byte[] bytes = in.readNBytes(in.readInt());
        String line;
        try {
          line = ClassSummary.of(bytes);
        } catch (RuntimeException unreadable) {
          line = "null";
        }
        out.write(line + "\n");
      }
    }
  }

  /** Returns whether the type and all its supertypes are there. Without `methods`, it only finds that out. */
  private static boolean addOverridable(String type, Libraries libraries, Set<String> methods, int depth) throws IOException, BadRequestException {
    if (methods == null && type.startsWith("java/")) return true;
    // No class has such a name or so many ancestors.
    if (type.startsWith("/") || depth > 100) return false;
    try (InputStream ofJdk = ClassLoader.getPlatformClassLoader().getResourceAsStream(type + ".class")) {
      byte[] bytes = ofJdk == null ? libraries.read(type + ".class") : ofJdk.readAllBytes();
      if (bytes == null) return false;
      ClassReader reader = new ClassReader(bytes);
      if (methods != null) reader.accept(
          new ClassVisitor(Opcodes.ASM9) {
            @Override
            public MethodVisitor visitMethod(int access, String name, String descriptor, String signature, String[] exceptions) {
              if ((access & Opcodes.ACC_PRIVATE) == 0 && !name.startsWith("<")) methods.add(name + descriptor);
              return null;
            }
          },
          ClassReader.SKIP_CODE);
      for (String other : reader.getInterfaces()) if (!addOverridable(other, libraries, methods, depth + 1)) return false;
      return reader.getSuperName() == null || addOverridable(reader.getSuperName(), libraries, methods, depth + 1);
    } catch (RuntimeException unreadable) {
      return false;
    }
  }
}
