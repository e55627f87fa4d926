package bygg;

import java.io.IOException;
import java.nio.file.FileStore;
import java.nio.file.FileSystem;
import java.nio.file.Path;
import java.nio.file.PathMatcher;
import java.nio.file.WatchService;
import java.nio.file.attribute.UserPrincipalLookupService;
import java.nio.file.spi.FileSystemProvider;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;

/** One compile's view of a cached jar. Closing the view releases the jar, which stays open. */
final class SharedFileSystem extends FileSystem {
  private final FileSystem jar;
  private final Runnable release;
  private final AtomicBoolean open = new AtomicBoolean(true);

  SharedFileSystem(FileSystem jar, Runnable release) {
    this.jar = jar;
    this.release = release;
  }

  @Override public void close() { if (open.getAndSet(false)) release.run(); }
  @Override public boolean isOpen() { return open.get(); }
  @Override public FileSystemProvider provider() { return jar.provider(); }
  @Override public boolean isReadOnly() { return jar.isReadOnly(); }
  @Override public String getSeparator() { return jar.getSeparator(); }
  @Override public Iterable<Path> getRootDirectories() { return jar.getRootDirectories(); }
  @Override public Iterable<FileStore> getFileStores() { return jar.getFileStores(); }
  @Override public Set<String> supportedFileAttributeViews() { return jar.supportedFileAttributeViews(); }
  @Override public Path getPath(String first, String... more) { return jar.getPath(first, more); }
  @Override public PathMatcher getPathMatcher(String pattern) { return jar.getPathMatcher(pattern); }
  @Override public UserPrincipalLookupService getUserPrincipalLookupService() { return jar.getUserPrincipalLookupService(); }
  @Override public WatchService newWatchService() throws IOException { return jar.newWatchService(); }
  @Override public String toString() { return jar.toString(); }
}
