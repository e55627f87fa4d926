package bygg;

import java.io.IOException;
import java.lang.reflect.Field;
import java.net.URI;
import java.nio.channels.SeekableByteChannel;
import java.nio.file.AccessMode;
import java.nio.file.CopyOption;
import java.nio.file.DirectoryStream;
import java.nio.file.FileStore;
import java.nio.file.FileSystem;
import java.nio.file.LinkOption;
import java.nio.file.OpenOption;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.FileAttributeView;
import java.nio.file.spi.FileSystemProvider;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Wraps the JDK's provider of zip file systems, through which javac opens every jar, so that it gets those of JarCache.
 * javac has no other hook that also covers the classes of an older --release.
 */
final class CachingZipProvider extends FileSystemProvider {
  private final FileSystemProvider zips;

  private CachingZipProvider(FileSystemProvider zips) {
    this.zips = zips;
  }

  static void install() {
    List<FileSystemProvider> providers = new ArrayList<>(installedProviders());
    providers.replaceAll(provider -> provider.getScheme().equals("jar") ? new CachingZipProvider(provider) : provider);
    try {
      Field installed = FileSystemProvider.class.getDeclaredField("installedProviders");
      installed.setAccessible(true);
      installed.set(null, List.copyOf(providers));
    } catch (ReflectiveOperationException | RuntimeException otherJdk) {
      // Without the cache, compiles are slower and give the same result.
    }
  }

  @Override
  public FileSystem newFileSystem(Path path, Map<String, ?> options) throws IOException {
    return JarCache.isImmutable(path) ? JarCache.open(zips, path, options) : zips.newFileSystem(path, options);
  }

  @Override public String getScheme() { return zips.getScheme(); }
  @Override public FileSystem newFileSystem(URI uri, Map<String, ?> options) throws IOException { return zips.newFileSystem(uri, options); }
  @Override public FileSystem getFileSystem(URI uri) { return zips.getFileSystem(uri); }
  @Override public Path getPath(URI uri) { return zips.getPath(uri); }
  @Override public SeekableByteChannel newByteChannel(Path path, Set<? extends OpenOption> options, FileAttribute<?>... attributes) throws IOException { return zips.newByteChannel(path, options, attributes); }
  @Override public DirectoryStream<Path> newDirectoryStream(Path dir, DirectoryStream.Filter<? super Path> filter) throws IOException { return zips.newDirectoryStream(dir, filter); }
  @Override public void createDirectory(Path dir, FileAttribute<?>... attributes) throws IOException { zips.createDirectory(dir, attributes); }
  @Override public void delete(Path path) throws IOException { zips.delete(path); }
  @Override public void copy(Path from, Path to, CopyOption... options) throws IOException { zips.copy(from, to, options); }
  @Override public void move(Path from, Path to, CopyOption... options) throws IOException { zips.move(from, to, options); }
  @Override public boolean isSameFile(Path one, Path other) throws IOException { return zips.isSameFile(one, other); }
  @Override public boolean isHidden(Path path) throws IOException { return zips.isHidden(path); }
  @Override public FileStore getFileStore(Path path) throws IOException { return zips.getFileStore(path); }
  @Override public void checkAccess(Path path, AccessMode... modes) throws IOException { zips.checkAccess(path, modes); }
  @Override public <V extends FileAttributeView> V getFileAttributeView(Path path, Class<V> type, LinkOption... options) { return zips.getFileAttributeView(path, type, options); }
  @Override public <A extends BasicFileAttributes> A readAttributes(Path path, Class<A> type, LinkOption... options) throws IOException { return zips.readAttributes(path, type, options); }
  @Override public Map<String, Object> readAttributes(Path path, String attributes, LinkOption... options) throws IOException { return zips.readAttributes(path, attributes, options); }
  @Override public void setAttribute(Path path, String attribute, Object value, LinkOption... options) throws IOException { zips.setAttribute(path, attribute, value, options); }
}
