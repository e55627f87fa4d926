package bygg;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.lang.module.FindException;
import java.lang.module.InvalidModuleDescriptorException;
import java.lang.module.ModuleDescriptor;
import java.lang.module.ModuleFinder;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.jar.Attributes;
import java.util.jar.Manifest;

/**
 * Says which entries of a test classpath Surefire puts on the module path. The first entry has the test classes, and the
 * second the main ones. If neither is a module, it writes nothing. Otherwise it writes a line with `test` or `main` and the
 * module's name, and then a line for each entry: `module`, `class`, or `none` for the second module of some name.
 */
final class TestModules implements Tool {
  private static final String DESCRIPTOR = "module-info.class";
  private static final int FIRST_MODULAR_RELEASE = 9;

  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    List<Path> entries = request.paths("classpath");
    ModuleDescriptor test = declaredAtRoot(entries.get(0));
    ModuleDescriptor main = declaredAtRoot(entries.get(1));
    List<String> lines = new ArrayList<>();
    if (test != null) {
      lines.add("test " + test.name());
      for (int i = 0; i < entries.size(); i++) lines.add("module");
    } else if (main != null) {
      lines.add("main " + main.name());
      divide(entries, main, lines);
    }
    Files.write(request.path("output"), lines);
    return 0;
  }

  private static void divide(List<Path> entries, ModuleDescriptor main, List<String> lines) throws IOException {
    List<ModuleDescriptor> modules = new ArrayList<>();
    Map<String, ModuleDescriptor> byName = new HashMap<>();
    for (Path entry : entries) {
      ModuleDescriptor module = moduleAt(entry);
      modules.add(module);
      if (module != null) byName.putIfAbsent(module.name(), module);
    }
    Set<String> needed = neededBy(main, byName);
    Set<String> placed = new HashSet<>();
    for (ModuleDescriptor module : modules) {
      if (module == null || !needed.contains(module.name())) lines.add("class");
      else lines.add(placed.add(module.name()) ? "module" : "none");
    }
  }

  /** A module needs all that it requires, even statically, and the providers of the services that it uses. */
  private static Set<String> neededBy(ModuleDescriptor main, Map<String, ModuleDescriptor> byName) {
    Set<String> needed = new HashSet<>();
    Deque<ModuleDescriptor> waiting = new ArrayDeque<>(List.of(main));
    while (!waiting.isEmpty()) {
      ModuleDescriptor module = waiting.pop();
      if (!needed.add(module.name())) continue;
      for (ModuleDescriptor.Requires requires : module.requires()) {
        if (byName.containsKey(requires.name())) waiting.add(byName.get(requires.name()));
      }
      for (ModuleDescriptor other : byName.values()) {
        for (ModuleDescriptor.Provides provides : other.provides()) {
          // Surefire changes the name on one side only, and so finds no provider of a nested interface.
          if (module.uses().contains(provides.service().replace('$', '.'))) waiting.add(other);
        }
      }
    }
    return needed;
  }

  private static ModuleDescriptor declaredAtRoot(Path entry) throws IOException, BadRequestException {
    if (!Files.exists(entry)) return null;
    try (Library library = new Library(entry)) {
      byte[] bytes = library.read(DESCRIPTOR);
      return bytes == null ? null : ModuleDescriptor.read(ByteBuffer.wrap(bytes));
    } catch (InvalidModuleDescriptorException error) {
      throw new BadRequestException(entry + " has a " + DESCRIPTOR + " that this JDK cannot read: " + error.getMessage());
    }
  }

  /** Returns null for an entry that cannot be a module. */
  private static ModuleDescriptor moduleAt(Path entry) throws IOException {
    if (!Files.isDirectory(entry) && !(Files.exists(entry) && entry.toString().endsWith(".jar"))) return null;
    try (Library library = new Library(entry)) {
      byte[] manifest = library.read("META-INF/MANIFEST.MF");
      Attributes attributes = manifest == null ? new Attributes() : new Manifest(new ByteArrayInputStream(manifest)).getMainAttributes();
      boolean isVersioned = !Files.isDirectory(entry) && "true".equalsIgnoreCase(attributes.getValue("Multi-Release"));
      byte[] bytes = library.read(DESCRIPTOR);
      for (int release = Runtime.version().feature(); isVersioned && bytes == null && release >= FIRST_MODULAR_RELEASE; release--) {
        bytes = library.read("META-INF/versions/" + release + "/" + DESCRIPTOR);
      }
      if (bytes != null) return ModuleDescriptor.read(ByteBuffer.wrap(bytes));
      String name = attributes.getValue("Automatic-Module-Name");
      if (name == null && !Files.isDirectory(entry)) name = ModuleFinder.of(entry).findAll().iterator().next().descriptor().name();
      return name == null ? null : ModuleDescriptor.newAutomaticModule(name).build();
    } catch (BadRequestException | FindException | InvalidModuleDescriptorException | IllegalArgumentException noModule) {
      return null;
    }
  }
}
