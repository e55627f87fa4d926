package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import bygg.internal.asm.Opcodes;
import bygg.javac.Hooks;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.jar.JarFile;

/** Writes the ABI jar of a compile's classes. After a compile of some sources, the earlier jar supplies the rest. */
final class Stubs {
  private final Request request;
  private final Libraries libraries;
  private final Findings findings;
  private final SortedMap<String, byte[]> earlier;

  Stubs(Request request, Libraries libraries, Findings findings) throws IOException, BadRequestException {
    this.request = request;
    this.libraries = libraries;
    this.findings = findings;
    earlier = request.has("earlier") ? filesOf(request.path("earlier")) : new TreeMap<>();
  }

  /** `hooks` is null unless the compile was tracked. */
  void write(Hooks hooks) throws IOException, BadRequestException {
    Path folder = request.path(request.has("abiOf") ? "abiOf" : "classes");
    SortedMap<String, byte[]> files = Files.isDirectory(folder) ? filesOf(folder) : new TreeMap<>();
    if (request.has("manifest")) {
      files.put(JarFile.MANIFEST_NAME, request.text("manifest").getBytes(UTF_8));
      files.remove(AbiJar.PROCESSOR_SERVICE);
    }
    Map<String, ClassFile> classes = Abi.parse(files);
    if (hooks != null && classes == null) hooks.ordered.add("");
    else if (hooks != null) describe(classes, hooks);
    SortedMap<String, byte[]> abi = AbiJar.entriesOf(files, classes, libraries, request.path("abi"));
    if (request.has("earlier")) {
      abi.keySet().removeIf(name -> !name.endsWith(".class"));
      Set<String> changed = new HashSet<>(request.texts("replaced"));
      changed.addAll(abi.keySet());
      changed.removeIf(name -> Arrays.equals(earlier.get(name), abi.get(name)));
      findings.addAll("changed", changed);
      if (changed.isEmpty()) return;
      earlier.keySet().removeAll(changed);
      abi.putAll(earlier);
    }
    AbiJar.write(request.path("abi"), abi);
    if (request.has("summarises")) Summary.addAll(abi, findings);
  }

  private void describe(Map<String, ClassFile> classes, Hooks hooks) {
    for (ClassFile type : classes.values()) {
      for (String name : type.supertypes) {
        if (classes.containsKey(name) || earlier.containsKey(name + ".class")) findings.add("extends", type.name + ".class", name + ".class");
      }
      // An enum becomes abstract only when javac gets to its body, and a class that is written before that does not say so.
      Path source = hooks.written.get(type.name + ".class");
      for (ClassFile.Nested row : type.nested.values()) {
        if ((row.flags & Opcodes.ACC_ENUM) == 0 || source == null || source.equals(hooks.written.get(row.name + ".class"))) continue;
        byte[] stub = earlier.get(row.name + ".class");
        ClassFile member = classes.getOrDefault(row.name, stub == null ? null : ClassFile.parse(stub));
        if (member != null && (member.flags & Opcodes.ACC_ABSTRACT) != 0) hooks.ordered.add(source.toString());
      }
    }
  }

  private static SortedMap<String, byte[]> filesOf(Path path) throws IOException, BadRequestException {
    try (Library library = new Library(path)) {
      return AbiJar.read(library);
    }
  }
}
