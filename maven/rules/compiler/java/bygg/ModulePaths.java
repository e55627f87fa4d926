package bygg;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.lang.module.FindException;
import java.lang.module.ModuleDescriptor;
import java.lang.module.ModuleFinder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Divides a compile's libraries between the module path and the class path, as Maven's compiler plugin does. */
final class ModulePaths {
  private static final Pattern COMMENT = Pattern.compile("/\\*.*?\\*/|//[^\\n]*", Pattern.DOTALL);
  private static final Pattern NAME = Pattern.compile("\\bmodule\\s+([^\\s{]+)\\s*\\{");
  private static final Pattern REQUIRES = Pattern.compile("\\brequires\\s+(?:(?:static|transitive)\\s+)*([^\\s;]+)\\s*;");

  /** Whether a module is compiled or patched. */
  boolean isModular;
  final List<Path> modulePath = new ArrayList<>();
  final List<Path> classPath = new ArrayList<>();
  /** Further arguments for javac, such as --patch-module. */
  final List<String> args = new ArrayList<>();

  ModulePaths(Request request) throws IOException {
    String mode = String.valueOf(request.text("modules"));
    List<Path> libraries = request.paths("libraries");
    if (mode.equals("all")) {
      modulePath.addAll(libraries);
      return;
    }
    Path declaration = request.paths("sources").stream().filter(path -> path.endsWith("module-info.java")).findFirst().orElse(null);
    String text = declaration == null ? "" : COMMENT.matcher(Files.readString(declaration, StandardCharsets.ISO_8859_1)).replaceAll(" ");
    List<String> declared = matches(NAME, text);
    ModuleDescriptor main = mode.equals("test") ? descriptorOf(request.path("classes")) : null;

    isModular = !declared.isEmpty() || main != null;
    if (mode.equals("null") || (declared.isEmpty() && main == null)) classPath.addAll(libraries);
    else if (!mode.equals("test")) {
      divide(libraries, declared.get(0), matches(REQUIRES, text));
      for (Path path : classPath) {
        if (mode.equals("multi-release") && request.path("output").startsWith(path)) patch(declared.get(0), List.of(path), "");
      }
      if (request.text("moduleVersion") != null) args.addAll(List.of("--module-version", request.text("moduleVersion")));
    } else if (declared.isEmpty()) {
      divide(libraries, main.name(), namesOf(main));
      List<Path> folders = new ArrayList<>(List.of(request.path("classes")));
      folders.addAll(request.paths("roots"));
      patch(main.name(), folders, File.pathSeparator);
      args.addAll(List.of("--add-reads", main.name() + "=ALL-UNNAMED"));
    } else {
      modulePath.addAll(libraries);
      if (main != null && main.name().equals(declared.get(0))) patch(main.name(), List.of(request.path("classes")), "");
    }
  }

  private void patch(String module, List<Path> folders, String end) {
    args.addAll(List.of("--patch-module", module + "=" + join(folders) + end));
  }

  static String join(List<Path> paths) {
    return paths.stream().map(Path::toString).collect(Collectors.joining(File.pathSeparator));
  }

  /** The modules that are required, directly or not, go on the module path. Of two modules with one name, the first is used. */
  private void divide(List<Path> libraries, String own, List<String> required) throws IOException {
    Map<Path, ModuleDescriptor> descriptors = new LinkedHashMap<>();
    Map<String, Path> byName = new LinkedHashMap<>();
    for (Path path : libraries) {
      ModuleDescriptor descriptor = descriptorOf(path);
      descriptors.put(path, descriptor);
      if (descriptor != null) byName.putIfAbsent(descriptor.name(), path);
    }
    Set<String> reached = new HashSet<>(Set.of(own));
    for (Deque<String> waiting = new ArrayDeque<>(required); !waiting.isEmpty(); ) {
      String name = waiting.pop();
      if (byName.containsKey(name) && reached.add(name)) waiting.addAll(namesOf(descriptors.get(byName.get(name))));
    }
    descriptors.forEach((path, descriptor) -> {
      if (descriptor == null || !reached.contains(descriptor.name())) classPath.add(path);
      else if (byName.get(descriptor.name()).equals(path)) modulePath.add(path);
    });
  }

  /** Returns null for a library that cannot be a module. */
  private static ModuleDescriptor descriptorOf(Path path) throws IOException {
    Path file = path.resolve("module-info.class");
    if (Files.isDirectory(path) || !Files.exists(path)) {
      if (!Files.exists(file)) return null;
      try (InputStream in = Files.newInputStream(file)) {
        return ModuleDescriptor.read(in);
      }
    }
    try {
      return ModuleFinder.of(path).findAll().iterator().next().descriptor();
    } catch (FindException | IllegalArgumentException malformed) {
      return namedByManifest(path);
    }
  }

  /** The JVM is stricter about a jar's content than javac, which wants only its name. */
  private static ModuleDescriptor namedByManifest(Path path) throws IOException {
    try (java.util.jar.JarFile jar = new java.util.jar.JarFile(path.toFile())) {
      String name = jar.getManifest() == null ? null : jar.getManifest().getMainAttributes().getValue("Automatic-Module-Name");
      return name == null ? null : ModuleDescriptor.newAutomaticModule(name).build();
    } catch (IllegalArgumentException | java.util.zip.ZipException noModule) {
      return null;
    }
  }

  private static List<String> namesOf(ModuleDescriptor descriptor) {
    return descriptor.requires().stream().map(ModuleDescriptor.Requires::name).collect(Collectors.toList());
  }

  private static List<String> matches(Pattern pattern, String text) {
    List<String> found = new ArrayList<>();
    for (Matcher matcher = pattern.matcher(text); matcher.find(); ) found.add(matcher.group(1));
    return found;
  }
}
