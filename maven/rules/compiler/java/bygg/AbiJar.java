package bygg;

import static java.util.jar.JarFile.MANIFEST_NAME;

import java.io.BufferedOutputStream;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.LocalDateTime;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.jar.Manifest;
import java.util.zip.CRC32;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;

/** Reduces a finished jar, or a folder of classes, to what a compile can see of it. */
final class AbiJar implements Tool {
  static final String PROCESSOR_SERVICE = "META-INF/services/javax.annotation.processing.Processor";
  private static final List<String> VISIBLE_ATTRIBUTES = List.of("Automatic-Module-Name", "Multi-Release");
  /** In January, a reader's time zone could push the date before the format's epoch. */
  private static final LocalDateTime ENTRY_TIME = LocalDateTime.of(1980, 2, 1, 0, 0);

  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    try (Libraries libraries = new Libraries(request.paths("libraries"))) {
      SortedMap<String, byte[]> files = new TreeMap<>();
      for (Library library : libraries) files = read(library);
      SortedMap<String, byte[]> abi = entriesOf(files, Abi.parse(files), libraries, request.path("abi"));
      write(request.path("abi"), abi);
      Findings findings = new Findings();
      Summary.addAll(abi, findings);
      String linked = manifestOf(files.getOrDefault(MANIFEST_NAME, new byte[0]), request.path("abi")).getMainAttributes().getValue("Class-Path");
      if (linked != null) findings.add("Class-Path", linked, "");
      findings.write(request);
    }
    return 0;
  }

  /** Returns the files that an ABI is made from, by their names. */
  static SortedMap<String, byte[]> read(Library library) throws IOException, BadRequestException {
    SortedMap<String, byte[]> files = new TreeMap<>();
    for (String name : library.fileNames()) {
      boolean matters = name.endsWith(".class") || name.equals(PROCESSOR_SERVICE) || name.equals(MANIFEST_NAME);
      if (matters) files.put(name, library.read(name));
    }
    return files;
  }

  /** `jar` only names the result in messages. */
  static SortedMap<String, byte[]> entriesOf(SortedMap<String, byte[]> files, Map<String, ClassFile> classes, Libraries classpath, Path jar)
      throws IOException, BadRequestException {
    SortedMap<String, byte[]> abi = Abi.of(files, classes, classpath);
    abi.put(MANIFEST_NAME, visibleManifest(files.getOrDefault(MANIFEST_NAME, new byte[0]), jar));
    // This file tells a compile that was planned without processors that the plan was wrong.
    if (files.containsKey(PROCESSOR_SERVICE)) abi.put(PROCESSOR_SERVICE, files.get(PROCESSOR_SERVICE));
    return abi;
  }

  static void write(Path path, SortedMap<String, byte[]> abi) throws IOException {
    Files.createDirectories(path.getParent());
    // An input may lie there, and be read-only or still be needed by whoever has it open.
    Files.deleteIfExists(path);
    try (ZipOutputStream jar = new ZipOutputStream(new BufferedOutputStream(Files.newOutputStream(path)))) {
      store(jar, MANIFEST_NAME, abi.get(MANIFEST_NAME));
      for (Map.Entry<String, byte[]> file : abi.entrySet()) if (!file.getKey().equals(MANIFEST_NAME)) store(jar, file.getKey(), file.getValue());
    }
  }

  static Manifest manifestOf(byte[] bytes, Path jar) throws IOException, BadRequestException {
    // The JDK's reader drops a last line that has no line break.
    byte[] ended = Arrays.copyOf(bytes, bytes.length + 1);
    ended[bytes.length] = '\n';
    try {
      return new Manifest(new ByteArrayInputStream(ended));
    } catch (IOException | IllegalArgumentException error) {
      throw new BadRequestException(
          jar.getFileName() + " has a broken manifest (" + error.getMessage() + "); write each line as Name: value");
    }
  }

  private static byte[] visibleManifest(byte[] bytes, Path jar) throws IOException, BadRequestException {
    Manifest whole = manifestOf(bytes, jar), visible = new Manifest();
    visible.getMainAttributes().putValue("Manifest-Version", "1.0");
    for (String name : VISIBLE_ATTRIBUTES) {
      String value = whole.getMainAttributes().getValue(name);
      if (value != null) visible.getMainAttributes().putValue(name, value);
    }
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    visible.write(out);
    return out.toByteArray();
  }

  /** Nothing is compressed, as the host's zlib would then decide the bytes on which dependents are keyed. */
  private static void store(ZipOutputStream jar, String name, byte[] content) throws IOException {
    CRC32 checksum = new CRC32();
    checksum.update(content);
    ZipEntry entry = new ZipEntry(name);
    entry.setMethod(ZipEntry.STORED);
    entry.setTimeLocal(ENTRY_TIME);
    entry.setSize(content.length);
    entry.setCrc(checksum.getValue());
    jar.putNextEntry(entry);
    jar.write(content);
  }
}
