package bygg.linkage;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Finds classes as the application class loader does: a package of the JDK only there, and others in the first file. */
final class ClassPath {
  private final List<ClassSource> files;
  private final Map<String, Module> jdkPackages = new HashMap<>();
  private final Map<String, Optional<ClassInfo>> found = new HashMap<>();

  ClassPath(List<ClassSource> files) {
    this.files = files;
    for (Module module : ModuleLayer.boot().modules()) {
      for (String name : module.getPackages()) jdkPackages.put(name.replace('.', '/'), module);
    }
  }

  /** Null if there is no such class. */
  ClassInfo find(String name) {
    return found.computeIfAbsent(name, this::search).orElse(null);
  }

  /** The same, as though `first` came before all other files. */
  ClassInfo find(String name, ClassSource first) {
    return first.holds(name) && !jdkPackages.containsKey(ClassInfo.packageOf(name)) ? first.find(name) : find(name);
  }

  List<String> providersOf(String service) {
    List<String> names = new ArrayList<>();
    for (ClassSource file : files) names.addAll(file.providersOf(service));
    return names;
  }

  private Optional<ClassInfo> search(String name) {
    Module module = jdkPackages.get(ClassInfo.packageOf(name));
    if (module == null) return files.stream().filter(file -> file.holds(name)).findFirst().map(file -> file.find(name));
    try (InputStream in = module.getResourceAsStream(name + ".class")) {
      return in == null ? Optional.empty() : Optional.of(new ClassInfo(name, in.readAllBytes(), ClassInfo.NO_FILE));
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }
}
