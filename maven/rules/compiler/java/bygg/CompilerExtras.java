package bygg;

import bygg.internal.asm.ClassWriter;
import bygg.internal.asm.Opcodes;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/** The files that Maven's compiler plugin leaves among the classes, and javac does not. */
final class CompilerExtras {
  private static final Set<String> NEEDED_TO_RUN =
      Set.of("--upgrade-module-path", "--add-exports", "--add-reads", "--add-modules", "--limit-modules");
  /** A class file's major version is its Java release plus this. */
  private static final int MAJOR_VERSION_BASE = 44;

  private CompilerExtras() {}

  /** Writes jpms.args, with the module arguments that a JVM would need too. A patch by the module's own folders is written as "_". */
  static void writeModuleArgs(Request request, List<String> args) throws IOException {
    Path output = request.path("output");
    List<String> lines = new ArrayList<>();
    for (int i = 0; i + 1 < args.size(); i++) {
      if (NEEDED_TO_RUN.contains(args.get(i))) lines.addAll(args.subList(i, ++i + 1));
      else if (args.get(i).equals("--patch-module")) {
        String[] parts = args.get(++i).split("=", 2);
        Set<String> patches = new LinkedHashSet<>();
        for (String written : parts[1].split(File.pathSeparator)) {
          Path path = Path.of(written);
          if (path.equals(output) || (!output.startsWith(path) && request.paths("roots").contains(path))) patches.add("_");
          else if (!output.startsWith(path) && Files.isDirectory(path) && !Files.exists(path.resolve("module-info.class"))) patches.add(written);
        }
        if (!patches.isEmpty()) lines.addAll(List.of("--patch-module", parts[0] + "=" + String.join(", ", patches)));
      }
    }
    if (!lines.isEmpty()) Files.write(Files.createDirectories(output.resolve("META-INF")).resolve("jpms.args"), lines);
  }

  /** Writes a class for each package-info.java that has no annotations, for which javac writes none. */
  static void writePackageInfos(Request request) throws IOException {
    for (String folder : request.texts("packages")) {
      String name = folder.equals(".") ? "package-info" : folder + "/package-info";
      Path file = request.path("output").resolve(name + ".class");
      if (Files.exists(file)) continue;
      Files.createDirectories(file.getParent());
      ClassWriter writer = new ClassWriter(0);
      int version = MAJOR_VERSION_BASE + Integer.parseInt(request.text("packageVersion"));
      writer.visit(version, Opcodes.ACC_SYNTHETIC | Opcodes.ACC_ABSTRACT | Opcodes.ACC_INTERFACE, name, null, "java/lang/Object", null);
      writer.visitSource("package-info.java", null);
      Files.write(file, writer.toByteArray());
    }
  }
}
